//! Puts a record together, field by field.

#[derive(Default)]
pub struct Fields(pub Vec<u8>);

impl Fields {
    pub fn raw(mut self, bytes: &[u8]) -> Self {
        self.0.extend(bytes);
        self
    }

    /// A number in so many bytes.
    pub fn number(self, bytes: usize, number: usize) -> Self {
        self.raw(&(number as u64).to_le_bytes()[..bytes])
    }

    pub fn times(self, times: &[u64]) -> Self {
        times.iter().fold(self, |fields, time| fields.raw(&time.to_le_bytes()))
    }

    /// A text, list or map, after its length in bytes.
    pub fn sized(self, bytes: &[u8]) -> Self {
        self.number(4, bytes.len()).raw(bytes)
    }

    pub fn texts(self, texts: &[&str]) -> Self {
        texts.iter().fold(self, |fields, text| fields.sized(text.as_bytes()))
    }

    pub fn record(self, opcode: u8) -> Vec<u8> {
        self.record_before(opcode, 0)
    }

    /// The start of a record that has `rest` bytes more.
    pub fn record_before(self, opcode: u8, rest: usize) -> Vec<u8> {
        fields().raw(&[opcode]).number(8, self.0.len() + rest).raw(&self.0).0
    }
}

pub fn fields() -> Fields {
    Fields::default()
}
