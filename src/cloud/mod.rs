//! Turns depth into the subject's oriented points, joined in a nearest-neighbour graph.

mod builder;
mod bystanders;
mod colour_gradient;
mod cutout;
mod denoising;
mod filter;
mod foreground;
mod furniture;
mod local_floor;
mod normals;
mod packing;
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
pub use colour_gradient::ColourGradient;
pub use cutout::Cutout;
pub use foreground::SubjectState;
pub use packing::{Packed, PackedHeader};
pub use planes::Plane;
pub use point::Point;
pub use point_cloud::Cloud;
pub use scale::Scale;
pub use sparse::Sparse;
pub use synchronisation::{ColourTiming, Synchroniser, with_colour_of};

#[cfg(test)]
mod tests;
