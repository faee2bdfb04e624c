//! Wavefront OBJ.

mod library;
mod read;
mod syntax;
mod write;

pub use read::read;
pub use syntax::NAME;
pub use write::write;
