//! Sparse `L D Lᵀ` factorisation, in 4x4 blocks or in scalars.
//!
//! The unknown at each vertex has x, y and z in the lanes of its vectors, so one factor serves all
//! three. The order of elimination is by approximate minimum degree.

use multiversion::multiversion;

use super::Adjacency;
pub use super::block::Block;
use super::lanes::Lanes;

/// A symmetric matrix, laid out with room for its factor.
#[derive(Clone)]
pub struct SparseMatrix<B> {
    /// Each vertex's place in the elimination order.
    place: Vec<u32>,
    /// Where each column starts in `rows` and `blocks`. Its diagonal block comes first.
    starts: Vec<usize>,
    rows: Vec<u32>,
    blocks: Vec<B>,
}

/// A factored [`SparseMatrix`]: `L` below the diagonal and the inverse of `D` on it.
pub struct Factor<B: Block> {
    matrix: SparseMatrix<B>,
    scratch: Vec<B::Value>,
}

impl<B: Block> SparseMatrix<B> {
    /// The zero matrix that may have blocks on its diagonal and at the graph's edges.
    pub fn zeros(pattern: &Adjacency) -> Self {
        let (order, place) = fill_reducing_order(pattern);
        let (mut starts, mut rows) = (vec![0], Vec::<u32>::new());
        let mut children = vec![Vec::<usize>::new(); pattern.len()];
        let mut listed_in = vec![u32::MAX; pattern.len()];
        let mut column = Vec::new();
        for (j, &vertex) in (0_u32..).zip(&order) {
            // A column fills in with the rows of its children in the elimination tree.
            let own = pattern.of(vertex as usize).iter().map(|&other| place[other as usize]);
            let inherited = children[j as usize].iter().flat_map(|&child| &rows[starts[child]..starts[child + 1]]);
            let below = own.chain(inherited.copied()).filter(|&row| row > j);
            column.extend(below.filter(|&row| std::mem::replace(&mut listed_in[row as usize], j) != j));
            column.sort_unstable();
            if let Some(&parent) = column.first() {
                children[parent as usize].push(j as usize);
            }
            rows.push(j);
            rows.append(&mut column);
            starts.push(rows.len());
        }
        Self { place, starts, blocks: vec![B::ZERO; rows.len()], rows }
    }

    pub fn size(&self) -> usize {
        self.place.len()
    }

    /// Adds `block` at `(row, column)`, and its transpose at `(column, row)` if that is elsewhere.
    #[inline]
    pub fn add(&mut self, row: u32, column: u32, block: B) {
        let (i, j) = (self.place[row as usize], self.place[column as usize]);
        let (i, j, block) = if i >= j { (i, j as usize, block) } else { (j, i as usize, block.transposed()) };
        let rows = &self.rows[self.starts[j]..self.starts[j + 1]];
        let offset = if rows[0] == i { 0 } else { rows.partition_point(|&row| row < i) };
        debug_assert_eq!(rows[offset], i, "the block is not in the pattern");
        self.blocks[self.starts[j] + offset] += block;
    }

    /// Factors the matrix, which must be positive definite.
    pub fn factor(mut self) -> Factor<B> {
        eliminate(&self.starts, &self.rows, &mut self.blocks);
        Factor { scratch: vec![B::Value::default(); self.place.len()], matrix: self }
    }
}

impl<B: Block> Factor<B> {
    /// The zero matrix of the same pattern, to be filled and factored again.
    pub fn cleared(&self) -> SparseMatrix<B> {
        let mut matrix = self.matrix.clone();
        matrix.blocks.fill(B::ZERO);
        matrix
    }

    /// Replaces `G` by the `X` that solves `X M = G`, both a row of blocks.
    pub fn solve(&mut self, values: &mut [B::Value]) {
        let SparseMatrix { place, starts, rows, blocks } = &self.matrix;
        place.iter().zip(&*values).for_each(|(&place, value)| self.scratch[place as usize] = *value);
        substitute(starts, rows, blocks, &mut self.scratch);
        place.iter().zip(values).for_each(|(&place, value)| *value = self.scratch[place as usize]);
    }
}

/// The vertices in elimination order, and each vertex's place in it.
pub fn fill_reducing_order(pattern: &Adjacency) -> (Vec<u32>, Vec<u32>) {
    let size = pattern.len();
    let (starts, neighbours) = pattern.compressed();
    match amd::order(size as u32, starts, neighbours, &amd::Control::default()) {
        Ok((order, place, _)) => (order, place),
        Err(_) => ((0..size as u32).collect(), (0..size as u32).collect()),
    }
}

/// Left-looking elimination: each column gathers the updates of the columns before it.
#[multiversion(targets("x86_64+avx2+fma"))]
fn eliminate<B: Block>(starts: &[usize], rows: &[u32], blocks: &mut [B]) {
    let lanes = Lanes::detect();
    let size = starts.len() - 1;
    let mut pivots = Vec::<B>::with_capacity(size);
    // For each row, the finished columns whose next unused block lies in it.
    let mut waiting = vec![Vec::<(usize, usize)>::new(); size];
    let mut offset_of = vec![0; size];
    for j in 0..size {
        let (done, rest) = blocks.split_at_mut(starts[j]);
        let column = &mut rest[..starts[j + 1] - starts[j]];
        for (offset, &row) in rows[starts[j]..starts[j + 1]].iter().enumerate() {
            offset_of[row as usize] = offset;
        }
        for (k, at) in std::mem::take(&mut waiting[j]) {
            let scale = pivots[k] * done[at].transposed();
            for (&row, block) in rows[at..starts[k + 1]].iter().zip(&done[at..]) {
                let entry = &mut column[offset_of[row as usize]];
                *entry = entry.less_product(block, &scale, lanes);
            }
            if at + 1 < starts[k + 1] {
                waiting[rows[at + 1] as usize].push((k, at + 1));
            }
        }
        let pivot = column[0];
        let inverse = pivot.inverted();
        pivots.push(pivot);
        column[0] = inverse;
        column[1..].iter_mut().for_each(|block| *block = *block * inverse);
        if column.len() > 1 {
            waiting[rows[starts[j] + 1] as usize].push((j, starts[j] + 1));
        }
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn substitute<B: Block>(starts: &[usize], rows: &[u32], blocks: &[B], values: &mut [B::Value]) {
    let lanes = Lanes::detect();
    for j in 0..values.len() {
        let value = values[j];
        let below = starts[j] + 1..starts[j + 1];
        for (&row, block) in rows[below.clone()].iter().zip(&blocks[below]) {
            values[row as usize] = block.less_scaled_transposed(&values[row as usize], &value, lanes);
        }
    }
    for j in (0..values.len()).rev() {
        let mut value = values[j] * blocks[starts[j]];
        let below = starts[j] + 1..starts[j + 1];
        for (&row, block) in rows[below.clone()].iter().zip(&blocks[below]) {
            value = block.less_scaled(&value, &values[row as usize], lanes);
        }
        values[j] = value;
    }
}
