//! Takes some of a list's items.

/// At most `count` of the items, evenly spread. Each `turn` gives others.
pub fn some_of<T>(items: &[T], count: usize, turn: usize) -> impl Iterator<Item = &T> {
    let count = count.min(items.len());
    (0..count).map(move |n| &items[(n * items.len() / count + turn) % items.len()])
}

/// Keeps the items whose place in `keep` is true.
pub fn retain_marked<T>(items: &mut Vec<T>, keep: &[bool]) {
    let mut marks = keep.iter();
    items.retain(|_| marks.next() == Some(&true));
}
