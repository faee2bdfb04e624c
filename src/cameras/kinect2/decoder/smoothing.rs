//! The bilateral filter: averages each phasor with those of its neighbours that have nearly its phase.

use multiversion::multiversion;

use super::approximate::{decay, most};
use super::packet::{BLANK, Phasors, Signal};
use super::row::{Row, WIDTH};

const CENTRE: f32 = 0.119_571_6;
const SIDE: f32 = 0.113_109_8;
const CORNER: f32 = 0.106_997_3;
/// From this magnitude on, a phasor's phase can be trusted.
const STRONG: f32 = 4.5;
/// How fast a neighbour's weight falls with its distance in phase, which runs from 0 to 1.
const FALL: f32 = 7.213_475;
/// A pixel whose neighbours' distances reach this sum, at any frequency, is on an edge or in noise.
const MOST_PHASE_SPREAD: f32 = 2.5;

/// A row after the filter.
pub struct Smoothed {
    pub phasors: [Phasors; 3],
    /// 1 where the phases around a pixel agree, and else 0.
    pub coherent: Row,
}

impl Smoothed {
    pub const NONE: Self = Self { phasors: [Phasors::ZERO; 3], coherent: [0.0; WIDTH] };
}

/// A row on the border, which is not filtered.
pub fn leave(signals: &[Signal; 3], smoothed: &mut Smoothed) {
    smoothed.coherent.fill(1.0);
    for (signal, phasors) in signals.iter().zip(&mut smoothed.phasors) {
        phasors.real.copy_from_slice(&signal.real[1..=WIDTH]);
        phasors.imaginary.copy_from_slice(&signal.imaginary[1..=WIDTH]);
    }
}

/// The middle one of three rows.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn smooth(rows: [&[Signal; 3]; 3], Smoothed { phasors, coherent }: &mut Smoothed) {
    coherent.fill(1.0);
    for (frequency, smoothed) in phasors.iter_mut().enumerate() {
        let [above, own, below] = rows.map(|row| &row[frequency]);
        for (x, coherent) in coherent.iter_mut().enumerate() {
            let mut window = Window::new(own, x + 1);
            window.add_beside(above, x + 1, CORNER);
            window.add_beside(own, x + 1, SIDE);
            window.add_beside(below, x + 1, CORNER);
            window.add(above, x + 1, SIDE);
            window.add(below, x + 1, SIDE);
            [smoothed.real[x], smoothed.imaginary[x]] = window.mean();
            *coherent *= f32::from(window.phase_spread < MOST_PHASE_SPREAD);
        }
    }
}

/// One pixel's sums over its neighbours. Factors of 0 and 1 stand in for branches, to make vector code of it.
struct Window {
    /// Half its unit phasor.
    direction: [f32; 2],
    strong: f32,
    sum: [f32; 2],
    weights: f32,
    phase_spread: f32,
    /// The greatest inverse magnitude.
    faintest: f32,
}

impl Window {
    #[inline(always)]
    fn new(row: &Signal, at: usize) -> Self {
        let (real, imaginary, inverse) = (row.real[at], row.imaginary[at], row.inverses[at]);
        Self {
            direction: [0.5 * inverse * real, 0.5 * inverse * imaginary],
            strong: f32::from(inverse <= STRONG.recip()),
            sum: [CENTRE * real, CENTRE * imaginary],
            weights: CENTRE,
            phase_spread: 0.0,
            faintest: inverse,
        }
    }

    #[inline(always)]
    fn add(&mut self, row: &Signal, at: usize, base: f32) {
        let (real, imaginary, inverse) = (row.real[at], row.imaginary[at], row.inverses[at]);
        let distance = 0.5 - (self.direction[0] * real + self.direction[1] * imaginary) * inverse;
        let counted = 1.0 - if inverse > STRONG.recip() { self.strong } else { 0.0 };
        let weight = counted * base * decay(self.strong * FALL * distance);
        self.sum = [self.sum[0] + weight * real, self.sum[1] + weight * imaginary];
        self.weights += weight;
        self.phase_spread += counted * distance;
        self.faintest = most(self.faintest, inverse);
    }

    #[inline(always)]
    fn add_beside(&mut self, row: &Signal, at: usize, base: f32) {
        self.add(row, at - 1, base);
        self.add(row, at + 1, base);
    }

    /// A weak pixel beside a blank one is blank too.
    #[inline(always)]
    fn mean(&self) -> [f32; 2] {
        let scale = if self.faintest > 0.5 * BLANK { self.strong } else { 1.0 } / self.weights;
        [scale * self.sum[0], scale * self.sum[1]]
    }
}
