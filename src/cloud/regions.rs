//! Splits a depth image into connected surfaces.

use glam::IVec2;
use multiversion::multiversion;

use super::filter::Depth;
use super::scale::largest_step;
use crate::geometry::{Image, lesser};

/// Specks with fewer pixels than this are noise.
const SMALLEST: usize = 20;
const SIDES: [IVec2; 4] = [IVec2::X, IVec2::NEG_X, IVec2::Y, IVec2::NEG_Y];
/// Beside a bit for each side on which a pixel's surface goes on, this one says that it is free to join a region.
const FREE: u8 = 1 << SIDES.len();

/// The pixels of each connected surface that holds one of `seeds`. Flying pixels belong to none.
pub fn grow(depth: &Depth, seeds: impl Iterator<Item = IVec2>) -> Vec<Vec<IVec2>> {
    let mut links = links(depth);
    seeds.map(|seed| flood(&mut links, seed)).filter(|region| region.len() >= SMALLEST).collect()
}

/// Takes a pixel, unless it is not free, and all that are linked to it.
#[inline]
fn flood(links: &mut Image<u8>, seed: IVec2) -> Vec<IVec2> {
    if links[seed] & FREE == 0 {
        return Vec::new();
    }
    links[seed] &= !FREE;
    let (mut region, mut next) = (vec![seed], 0);
    while let Some(&pixel) = region.get(next) {
        let own = links[pixel];
        for (side, step) in SIDES.into_iter().enumerate() {
            if own >> side & 1 == 1 && links[pixel + step] & FREE != 0 {
                links[pixel + step] &= !FREE;
                region.push(pixel + step);
            }
        }
        next += 1;
    }
    region
}

/// A pixel is free if its surface goes on along both axes. That of a flying pixel, strung out between an outline
/// and its background, does not.
#[multiversion(targets("x86_64+avx2+fma"))]
fn links(Depth { camera, image }: &Depth) -> Image<u8> {
    let (padded, camera) = (image.padded(1, 0.0), *camera);
    let mut links = Image::filled(image.width, image.height, 0);
    for (y, row) in links.pixels.chunks_exact_mut(image.width.max(1)).enumerate() {
        let width = row.len();
        let part = |y: usize, from: usize| &padded.row(y)[from..][..width];
        let (level, right, left, below, above) =
            (part(y + 1, 1), part(y + 1, 2), part(y + 1, 0), part(y + 2, 1), part(y, 1));
        for x in 0..width {
            let (z, step) = (level[x], largest_step(&camera, level[x]));
            let [right, left, below, above] = [right[x] - z, left[x] - z, below[x] - z, above[x] - z];
            let joins = |change: f32| change.abs() < step;
            let is_free = (z > 0.0) & (joins(right) | joins(left)) & (joins(below) | joins(above));
            // No link leads to a pixel without depth, and so none out of the image.
            let link = |change: f32| u8::from(change.abs() < lesser(step, z));
            row[x] = link(right) | link(left) << 1 | link(below) << 2 | link(above) << 3 | (u8::from(is_free) * FREE);
        }
    }
    links
}
