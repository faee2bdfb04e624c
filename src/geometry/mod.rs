//! Shapes, cameras, graphs and sparse solvers. Nothing here knows what is being scanned.

mod adjacency;
pub mod armature;
mod blanks;
mod block;
mod bounds;
mod camera;
pub mod cholesky;
mod choosing;
mod colour;
pub mod dense;
pub mod extras;
mod frame;
mod image;
mod lanes;
pub mod laplace;
mod mesh;
mod neighbours;
mod numbers;
pub mod raster;
mod rgb;
pub mod sampling;
pub mod triangles;

pub use adjacency::{Adjacency, Walk};
pub use bounds::Bounds;
pub use camera::Camera;
pub use choosing::{evenly, one_per_cell, retain_marked, some_of};
#[cfg(feature = "kinect2")]
pub use colour::Colour;
pub use frame::{Frame, FreeSpace};
pub use image::Image;
pub use mesh::{Mesh, area, place_key};
pub use neighbours::{OrientedIndex, PointIndex, knn_graph, spread_out};
pub use numbers::{centroid, geman_mcclure, lesser, mean, median, quantile, ramp, root_mean_square};
pub use rgb::{from_rgb, to_rgb};

#[cfg(test)]
mod tests;
