//! Takes some of a list's items.

use std::collections::hash_map::Entry;

use glam::{IVec3, Vec3A};
use rustc_hash::FxHashMap;

/// At most `count` of the items, evenly spread. Each `turn` gives others.
pub fn some_of<T>(items: &[T], count: usize, turn: usize) -> impl Iterator<Item = &T> {
    let count = count.min(items.len());
    (0..count).map(move |n| &items[(n * items.len() / count + turn) % items.len()])
}

/// About `count` of the items. Multiples of the golden ratio do not line up in columns, as every nth pixel may.
pub fn evenly<T>(items: &[T], count: usize) -> impl Iterator<Item = &T> {
    let limit = (count as f64 / items.len() as f64 * f64::from(u32::MAX)) as u32;
    (0_u32..).zip(items).filter(move |(at, _)| at.wrapping_mul(0x9E37_79B9) <= limit).map(|(_, item)| item)
}

/// Items about `spacing` apart on a surface: the first in each cell of a grid. `oriented` gives an item's position and
/// normal, since the two sides of a thin thing may share a cell.
pub fn one_per_cell<T>(
    items: impl Iterator<Item = T>,
    spacing: f32,
    oriented: impl Fn(&T) -> (Vec3A, Vec3A),
) -> Vec<T> {
    // A surface at any slant passes through about 1.5 cells for each cell face of its area.
    let (scale, mut taken) = ((1.5_f32.sqrt() * spacing).recip(), FxHashMap::<IVec3, (Vec3A, bool)>::default());
    let is_first = |item: &T| {
        let (position, normal) = oriented(item);
        match taken.entry((position * scale).floor().as_ivec3()) {
            Entry::Vacant(cell) => !cell.insert((normal, false)).1,
            Entry::Occupied(mut cell) => {
                cell.get().0.dot(normal) < 0.0 && !std::mem::replace(&mut cell.get_mut().1, true)
            }
        }
    };
    items.filter(is_first).collect()
}

/// Keeps the items whose place in `keep` is true.
pub fn retain_marked<T>(items: &mut Vec<T>, keep: &[bool]) {
    let mut marks = keep.iter();
    items.retain(|_| marks.next() == Some(&true));
}
