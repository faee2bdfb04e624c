//! RVL: Wilson's run-length, variable-length code for depth.

/// Decodes `count` pixels: in turn a run of blanks, and a run of steps from the last value that was not one.
pub fn decode(bytes: &[u8], count: usize) -> Option<Vec<u16>> {
    let words = bytes.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word));
    let mut nibbles = words.flat_map(|word| (0..8).rev().map(move |at| word >> (4 * at) & 15));
    // Three bits at a time, lowest first, for as long as the fourth is set.
    let mut number = || {
        let mut value = 0;
        for shift in (0..30).step_by(3) {
            let nibble = nibbles.next()?;
            value |= (nibble & 7) << shift;
            if nibble < 8 {
                return Some(value);
            }
        }
        None
    };
    let (mut pixels, mut last) = (Vec::new(), 0_u16);
    while pixels.len() < count {
        let (blanks, filled) = (number()? as usize, number()? as usize);
        if pixels.len() + blanks + filled > count {
            return None;
        }
        pixels.resize(pixels.len() + blanks, 0);
        for _ in 0..filled {
            let zigzag = number()?;
            last = last.wrapping_add(((zigzag >> 1) ^ (zigzag & 1).wrapping_neg()) as u16);
            pixels.push(last);
        }
    }
    Some(pixels)
}
