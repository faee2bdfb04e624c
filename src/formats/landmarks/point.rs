//! What the readers of placed points find.

/// One entry of a list.
#[derive(Default)]
pub struct Point {
    /// Empty if it has none.
    pub label: String,
    /// `None` if it was skipped, and only keeps the others in order.
    pub position: Option<[f64; 3]>,
    /// Its cells in the list's further columns.
    pub others: Vec<String>,
}

/// Which way x and y run: to the patient's right and front, or left and back.
#[derive(Clone, Copy, PartialEq)]
pub enum Axes {
    Ras,
    Lps,
}

#[derive(Default)]
pub struct List {
    pub points: Vec<Point>,
    /// Only 3D Slicer's files state them. Others are in their shape's coordinates.
    pub axes: Option<Axes>,
    /// Those of the further columns.
    pub titles: Vec<String>,
}
