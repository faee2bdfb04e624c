//! Turns depth into the subject's oriented points, joined in a nearest-neighbour graph.

mod builder;
mod bystanders;
mod calming;
mod cutout;
mod filter;
mod footing;
mod furniture;
mod lookout;
mod normals;
mod packing;
mod pattern;
mod pieces;
mod planes;
mod point;
mod point_cloud;
mod prominence;
mod regions;
mod rows;
mod scale;
mod sparse;
mod subject;
mod synchronisation;

pub use builder::CloudBuilder;
pub use cutout::Cutout;
pub use lookout::Standing;
pub use packing::{Label, Packed};
pub use pattern::Pattern;
pub use planes::Plane;
pub use point::Point;
pub use point_cloud::Cloud;
pub use scale::Scale;
pub use sparse::Sparse;
pub use synchronisation::{ColourTiming, Synchroniser, with_colour_of};

#[cfg(test)]
mod tests;
