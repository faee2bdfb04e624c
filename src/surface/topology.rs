//! Cuts strands and plugs tunnels that are finer than the noise.
//!
//! The inside, and then the outside, is grown from its depths towards the surface. Near the surface a
//! voxel is refused if it would close a loop, and so goes to the other side.

use std::collections::VecDeque;
use std::sync::LazyLock;

use glam::IVec3;

use super::Grid;

/// The middle of a block of three by three by three voxels, whose others are one bit each.
const MIDDLE: usize = 13;
/// Shallow voxels are taken deepest first, to within one of this many steps. A strict order would jump all over memory.
const DEPTHS: usize = 12;
/// A refused voxel goes to the other side by this share of its width.
const BARELY: f32 = 0.2;

/// How the voxels of one side hold together, which must be as marching cubes joins them.
struct Connectivity {
    /// For each voxel of a block, those that it touches.
    touching: [u32; 27],
    /// The steps from the middle within which a way round it counts.
    steps: usize,
}

static INSIDE: LazyLock<Connectivity> = LazyLock::new(|| Connectivity::new(1, 3));
static OUTSIDE: LazyLock<Connectivity> = LazyLock::new(|| Connectivity::new(2, 2));

fn offset(bit: usize) -> IVec3 {
    IVec3::new(bit as i32 % 3, bit as i32 / 3 % 3, bit as i32 / 9) - 1
}

fn bits(mut mask: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (mask != 0).then(|| mask.trailing_zeros() as usize)?;
        mask &= mask - 1;
        Some(bit)
    })
}

impl Connectivity {
    fn new(squared_reach: i32, steps: usize) -> Self {
        let touches =
            |a: usize, b: usize| b != MIDDLE && (1..=squared_reach).contains(&offset(a).distance_squared(offset(b)));
        Self { touching: std::array::from_fn(|a| (0..27).filter(|&b| touches(a, b)).map(|b| 1 << b).sum()), steps }
    }

    /// Whether the middle of a block would join voxels of `taken` that are not joined beside it.
    fn closes_loop(&self, taken: u32) -> bool {
        let grown = |from: u32, within: u32| bits(from).fold(from, |mask, bit| mask | self.touching[bit] & within);
        let near = (1..self.steps).fold(self.touching[MIDDLE] & taken, |near, _| grown(near, taken));
        let mut piece = near & near.wrapping_neg();
        while grown(piece, near) != piece {
            piece = grown(piece, near);
        }
        piece != near
    }
}

/// Cuts loops of the solid that are thinner than twice `strand`, and plugs tunnels narrower than
/// twice `tunnel`. The grid's border must be outside by `tunnel` at least.
pub fn tidy(grid: &mut Grid, strand: f32, tunnel: f32) {
    let mut inside = Growth::new(grid, -1.0, strand, &INSIDE);
    for seed in 0..inside.taken.len() {
        if inside.depth(seed) >= strand && !inside.taken[seed] {
            inside.deep.push(seed);
            inside.grow();
        }
    }
    inside.give_up_the_rest();

    let mut outside = Growth::new(grid, 1.0, tunnel, &OUTSIDE);
    outside.taken = outside.grid.values.iter().map(|&value| value >= tunnel).collect();
    (0..outside.taken.len()).for_each(|index| outside.offer(index));
    outside.grow();
    outside.give_up_the_rest();
}

/// One side, as far as it has grown.
struct Growth<'a> {
    grid: &'a mut Grid,
    sign: f32,
    /// From this depth on, a voxel is taken whatever it joins.
    sure: f32,
    connectivity: &'a Connectivity,
    strides: [isize; 27],
    taken: Vec<bool>,
    waiting: Vec<bool>,
    deep: Vec<usize>,
    shallow: [VecDeque<u32>; DEPTHS],
    /// The queues from this one on are empty.
    deepest: usize,
}

impl<'a> Growth<'a> {
    fn new(grid: &'a mut Grid, sign: f32, sure: f32, connectivity: &'a Connectivity) -> Self {
        let steps = IVec3::from_array(grid.strides().map(|stride| stride as i32));
        let strides = std::array::from_fn(|bit| offset(bit).dot(steps) as isize);
        let (taken, waiting) = (vec![false; grid.values.len()], vec![false; grid.values.len()]);
        Self {
            grid,
            sign,
            sure,
            connectivity,
            strides,
            taken,
            waiting,
            deep: Vec::new(),
            shallow: Default::default(),
            deepest: 0,
        }
    }

    /// How far a voxel is on this side.
    #[inline]
    fn depth(&self, index: usize) -> f32 {
        self.sign * self.grid.values[index]
    }

    #[inline]
    fn offer(&mut self, index: usize) {
        let depth = self.depth(index);
        if depth > 0.0 && !self.taken[index] && !std::mem::replace(&mut self.waiting[index], true) {
            if depth >= self.sure {
                return self.deep.push(index);
            }
            let step = ((depth / self.sure * DEPTHS as f32) as usize).min(DEPTHS - 1);
            self.shallow[step].push_back(index as u32);
            self.deepest = self.deepest.max(step + 1);
        }
    }

    fn next_shallow(&mut self) -> Option<usize> {
        self.deepest = self.shallow[..self.deepest].iter().rposition(|queue| !queue.is_empty())? + 1;
        self.shallow[self.deepest - 1].pop_front().map(|index| index as usize)
    }

    fn grow(&mut self) {
        loop {
            while let Some(index) = self.deep.pop() {
                self.take_run(index);
            }
            let Some(index) = self.next_shallow() else { return };
            self.try_shallow(index);
        }
    }

    /// Takes a deep voxel with those beside it in its row, which is far faster than one by one.
    fn take_run(&mut self, index: usize) {
        let is_free = |&index: &usize| self.depth(index) >= self.sure && !self.taken[index];
        let Some(last) = (index..).take_while(is_free).last() else { return };
        let first = index - (0..index).rev().take_while(is_free).count();
        self.taken[first..=last].fill(true);
        for bit in bits(self.connectivity.touching[MIDDLE]) {
            let (stride, mut is_after_free) = (self.strides[bit], false);
            for other in (first..=last).map(|index| index.wrapping_add_signed(stride)) {
                if self.taken[other] || self.depth(other) < self.sure {
                    self.offer(other);
                    is_after_free = false;
                } else if !std::mem::replace(&mut is_after_free, true) {
                    self.deep.push(other);
                }
            }
        }
    }

    fn try_shallow(&mut self, index: usize) {
        self.waiting[index] = false;
        let around = (0..27).map(|bit| u32::from(self.taken[index.wrapping_add_signed(self.strides[bit])]) << bit);
        let (taken, touching): (u32, u32) = (around.sum(), self.connectivity.touching[MIDDLE]);
        if taken & touching == 0 || self.connectivity.closes_loop(taken) {
            return;
        }
        self.taken[index] = true;
        // A voxel that was refused may close no loop once any other of its block is taken.
        for bit in bits(!taken & ((1 << 27) - 1)) {
            let other = index.wrapping_add_signed(self.strides[bit]);
            if touching >> bit & 1 == 1 || self.depth(other) < self.sure {
                self.offer(other);
            }
        }
    }

    fn give_up_the_rest(self) {
        let barely = -self.sign * BARELY * self.grid.voxel;
        for (value, taken) in self.grid.values.iter_mut().zip(self.taken) {
            if !taken && self.sign * *value >= 0.0 {
                *value = barely;
            }
        }
    }
}
