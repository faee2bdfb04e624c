//! The layout of a packet, and the phasors that its samples stand for.

use std::f32::consts::PI;

use multiversion::multiversion;

use super::approximate::most;
use super::row::{HEIGHT, Row, WIDTH};

/// A line is 512 codes of 11 bits. A packet is ten images of them, of which the last is not used.
pub const LINE: usize = 704;
pub type Packet = [u8; 10 * HEIGHT * LINE];
/// The codes of the levels from 0 up. The next one means saturation, and the rest are the negative levels.
pub const LEVELS: usize = 1024;
/// The page of phase offsets: where its first table starts and how far apart the three are, in bytes.
pub const FIRST_TABLE: usize = 34;
pub const TABLE_STRIDE: usize = 434_180;
/// The radians in a unit of phase offset.
pub const OFFSET_UNIT: f32 = 0.000_031 * PI;
/// What evens out the strengths of 80, 16 and 120 MHz.
pub const GAINS: [f32; 3] = [1.322_581, 1.0, 1.612_903];

/// A row at one frequency, as complex numbers.
#[derive(Clone, Copy)]
pub struct Phasors {
    pub real: Row,
    pub imaginary: Row,
}

impl Phasors {
    pub const ZERO: Self = Self { real: [0.0; WIDTH], imaginary: [0.0; WIDTH] };
}

/// What stands for the inverse magnitude of a zero.
pub const BLANK: f32 = 1e15;

/// Phasors as they were measured, with one over each one's magnitude. Pixel `x` is at `x + 1`, between two
/// blanks, so that a loop over neighbours has whole vectors to work on.
#[derive(Clone, Copy)]
pub struct Signal {
    pub real: [f32; WIDTH + 2],
    pub imaginary: [f32; WIDTH + 2],
    pub inverses: [f32; WIDTH + 2],
}

impl Signal {
    pub const NONE: Self = Self { real: [0.0; _], imaginary: [0.0; _], inverses: [BLANK; _] };
}

pub struct Demodulator {
    /// The value of each code. Saturation is NaN, which spoils any sum that it is in.
    values: Box<[f32; 2 * LEVELS]>,
    /// For each row and frequency, the gain and phase offset as one factor.
    factors: Vec<[Phasors; 3]>,
}

impl Demodulator {
    /// `None` if the page of offsets is too short.
    pub fn new(offsets: &[u8]) -> Option<Self> {
        let mut factors = vec![[Phasors::ZERO; 3]; HEIGHT];
        for (frequency, gain) in GAINS.into_iter().enumerate() {
            let table = offsets.get(FIRST_TABLE + frequency * TABLE_STRIDE..)?.get(..2 * WIDTH * HEIGHT)?;
            for (at, &bytes) in table.as_chunks().0.iter().enumerate() {
                let (sine, cosine) = (f32::from(u16::from_le_bytes(bytes)) * OFFSET_UNIT).sin_cos();
                let row = &mut factors[at / WIDTH][frequency];
                (row.real[at % WIDTH], row.imaginary[at % WIDTH]) = (gain * cosine, gain * sine);
            }
        }
        let levels = levels();
        let value = |code: usize| match code.checked_sub(LEVELS) {
            None => levels[code],
            Some(0) => f32::NAN,
            Some(positive) => -levels[positive],
        };
        Some(Self { values: Box::new(std::array::from_fn(value)), factors })
    }

    /// Row `y` at each frequency. A saturated pixel is 0, as are the first and last, which measure nothing.
    pub fn read(&self, packet: &Packet, y: usize, signals: &mut [Signal; 3]) {
        let lines = packet.as_chunks::<LINE>().0;
        let mut steps = [[0.0; WIDTH]; 3];
        for (frequency, signal) in signals.iter_mut().enumerate() {
            for (step, samples) in steps.iter_mut().enumerate() {
                self.unpack(&lines[(3 * frequency + step) * HEIGHT + line_of(y)], samples);
            }
            combine(&steps, &self.factors[y][frequency], signal);
        }
    }

    fn unpack(&self, line: &[u8; LINE], samples: &mut Row) {
        // Eleven bytes hold eight codes.
        for (group, bytes) in line.as_chunks::<11>().0.iter().enumerate() {
            let word = |from: usize| u64::from_le_bytes(std::array::from_fn(|at| bytes[from + at]));
            let halves = [word(0), word(3) >> 20];
            for code in 0..8 {
                let bits = (halves[code / 4] >> (11 * (code % 4))) as usize % (2 * LEVELS);
                samples[column_of(8 * group) + 4 * code] = self.values[bits];
            }
        }
        (samples[0], samples[WIDTH - 1]) = (0.0, 0.0);
    }
}

/// The level of each positive code. From 256 on, the steps double every 128 codes.
pub fn levels() -> [f32; LEVELS] {
    let mut level = 0_u16;
    std::array::from_fn(|code| {
        let step = 1 << (code / 128).saturating_sub(1);
        level += step;
        f32::from(level - step)
    })
}

/// Both halves of an image are sent from its edge to its middle.
pub fn line_of(y: usize) -> usize {
    if y < HEIGHT / 2 { y } else { HEIGHT + HEIGHT / 2 - 1 - y }
}

/// A line holds every fourth column in turn.
pub fn column_of(slot: usize) -> usize {
    slot % (WIDTH / 4) * 4 + slot / (WIDTH / 4)
}

/// Sums three samples that are a third of a turn apart.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn combine([first, second, third]: &[Row; 3], factors: &Phasors, signal: &mut Signal) {
    for x in 0..WIDTH {
        let (real, imaginary) = (first[x] - 0.5 * (second[x] + third[x]), 0.75_f32.sqrt() * (third[x] - second[x]));
        let (real, imaginary) = if real.is_nan() { (0.0, 0.0) } else { (real, imaginary) };
        let (cosine, sine) = (factors.real[x], factors.imaginary[x]);
        let (real, imaginary) = (real * cosine - imaginary * sine, real * sine + imaginary * cosine);
        (signal.real[x + 1], signal.imaginary[x + 1]) = (real, imaginary);
        signal.inverses[x + 1] = most((real * real + imaginary * imaginary).sqrt(), BLANK.recip()).recip();
    }
}
