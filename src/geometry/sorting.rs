//! Sorts that put the least first and keep ties in order. Their callers share the compiled code, where each call of
//! the standard library's is compiled anew.

use std::cmp::Ordering;

/// By a number, which is worked out once for each item.
pub fn sort_by_number<T, N: Into<f64>>(items: &mut [T], number: impl Fn(&T) -> N) {
    let numbers = items.iter().map(|item| number(item).into()).collect();
    rearrange(items, order_of_numbers(numbers));
}

/// By the items' own order.
pub fn sort<T: Ord>(items: &mut [T]) {
    rearrange(items, order_by(items.len(), &|a, b| items[a].cmp(&items[b])));
}

/// By any key, which is slower than by a number.
pub fn sort_by_key<T, K: Ord>(items: &mut [T], key: impl Fn(&T) -> K) {
    let keys: Vec<K> = items.iter().map(key).collect();
    rearrange(items, order_by(keys.len(), &|a, b| keys[a].cmp(&keys[b])));
}

fn order_of_numbers(numbers: Vec<f64>) -> Vec<usize> {
    // These bits rise with the number.
    let rank = |bits: u64| if bits >> 63 == 0 { bits | 1 << 63 } else { !bits };
    let mut ranked: Vec<(u64, usize)> = numbers.into_iter().map(|number| rank(number.to_bits())).zip(0..).collect();
    ranked.sort_unstable();
    ranked.into_iter().map(|(_, at)| at).collect()
}

fn order_by(count: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<usize> {
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by(|&a, &b| compare(a, b));
    order
}

/// Moves the item at `order[place]` to each place, one cycle at a time.
fn rearrange<T>(items: &mut [T], mut order: Vec<usize>) {
    for start in 0..order.len() {
        let mut place = start;
        while order[place] != start {
            let from = std::mem::replace(&mut order[place], place);
            items.swap(place, from);
            place = from;
        }
        order[place] = place;
    }
}
