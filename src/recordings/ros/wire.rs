//! The byte forms of ROS messages: ROS 2's CDR, which aligns its numbers, and ROS 1's, which does not.

use crate::formats::numbers::binary_number;

/// Reads fields in order. Each gives `None` past the end.
pub struct Decoder<'a> {
    bytes: &'a [u8],
    at: usize,
    is_cdr: bool,
    big_endian: bool,
}

impl<'a> Decoder<'a> {
    pub fn cdr(message: &'a [u8]) -> Option<Self> {
        let (&[_, order @ (0 | 1), _, _], bytes) = message.split_first_chunk()? else { return None };
        Some(Self { bytes, at: 0, is_cdr: true, big_endian: order == 0 })
    }

    pub fn ros1(bytes: &'a [u8]) -> Self {
        Self { bytes, at: 0, is_cdr: false, big_endian: false }
    }

    pub fn take(&mut self, count: usize) -> Option<&'a [u8]> {
        let taken = self.bytes.get(self.at..)?.get(..count)?;
        self.at += count;
        Some(taken)
    }

    pub fn rest(&self) -> &'a [u8] {
        self.bytes.get(self.at..).unwrap_or_default()
    }

    /// A number of the class `i`, `u` or `f`, and of this size in bytes.
    pub fn number(&mut self, class: char, size: usize) -> Option<f64> {
        if self.is_cdr {
            self.at = self.at.next_multiple_of(size);
        }
        Some(binary_number(self.take(size)?, class, self.big_endian))
    }

    pub fn count(&mut self) -> Option<usize> {
        self.number('u', 4).map(|count| count as usize)
    }

    pub fn doubles(&mut self, count: usize) -> Option<Vec<f64>> {
        (0..count).map(|_| self.number('f', 8).filter(|number| number.is_finite())).collect()
    }

    pub fn bytes(&mut self) -> Option<&'a [u8]> {
        self.count().and_then(|count| self.take(count))
    }

    pub fn text(&mut self) -> Option<String> {
        Some(String::from_utf8_lossy(self.bytes()?).trim_end_matches('\0').to_owned())
    }

    /// A header's time in seconds, and its frame.
    pub fn header(&mut self) -> Option<(f64, String)> {
        if !self.is_cdr {
            self.count()?;
        }
        Some((self.number('u', 4)? + self.number('u', 4)? / 1e9, self.text()?.trim_start_matches('/').to_owned()))
    }
}

/// Writes little-endian CDR.
pub struct Encoder(pub Vec<u8>);

impl Encoder {
    const PREFIX: [u8; 4] = [0, 1, 0, 0];

    pub fn new() -> Self {
        Self(Self::PREFIX.into())
    }

    pub fn number<const N: usize>(mut self, bytes: [u8; N]) -> Self {
        let aligned = (self.0.len() - Self::PREFIX.len()).next_multiple_of(N);
        self.0.resize(Self::PREFIX.len() + aligned, 0);
        self.0.extend(bytes);
        self
    }

    pub fn count(self, count: usize) -> Self {
        self.number((count as u32).to_le_bytes())
    }

    pub fn doubles(self, numbers: &[f32]) -> Self {
        numbers.iter().fold(self, |encoder, &number| encoder.number(f64::from(number).to_le_bytes()))
    }

    pub fn bytes(self, bytes: &[u8]) -> Self {
        let mut encoder = self.count(bytes.len());
        encoder.0.extend(bytes);
        encoder
    }

    pub fn text(self, text: &str) -> Self {
        self.bytes(format!("{text}\0").as_bytes())
    }

    pub fn header(self, nanoseconds: u64, frame: &str) -> Self {
        self.count((nanoseconds / 1_000_000_000) as usize).count((nanoseconds % 1_000_000_000) as usize).text(frame)
    }
}
