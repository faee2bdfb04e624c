//! Numbers of stated types, in bytes.

use crate::geometry::extras::NumberType;

pub const BYTE: NumberType = NumberType('u', 1);
pub const INT: NumberType = NumberType('i', 4);
pub const FLOAT: NumberType = NumberType('f', 4);
pub const DOUBLE: NumberType = NumberType('f', 8);
/// Four bytes of colour that PCL calls a float. As one, some colours would be NaN and lose bits.
pub const PACKED: NumberType = NumberType('p', 4);

/// A number of up to eight bytes, of the class `i`, `u` or `f`.
#[inline]
pub fn binary_number(bytes: &[u8], class: char, big_endian: bool) -> f64 {
    let (shift_in, spare) = (|bits: u64, &byte: &u8| bits << 8 | u64::from(byte), 64 - 8 * bytes.len());
    let bits = if big_endian { bytes.iter().fold(0, shift_in) } else { bytes.iter().rfold(0, shift_in) };
    match class {
        'f' if bytes.len() == 4 => f64::from(f32::from_bits(bits as u32)),
        'f' => f64::from_bits(bits),
        'i' => ((bits << spare) as i64 >> spare) as f64,
        _ => bits as f64,
    }
}

/// Appends a number in little-endian order.
#[inline]
pub fn put(bytes: &mut Vec<u8>, kind: NumberType, value: f64) {
    match kind {
        FLOAT => bytes.extend((value as f32).to_le_bytes()),
        DOUBLE => bytes.extend(value.to_le_bytes()),
        // The usual sizes have arms of their own, which call no copying routine.
        BYTE => bytes.push(value as i64 as u8),
        INT => bytes.extend((value as i64 as i32).to_le_bytes()),
        NumberType('u', 8) => bytes.extend((value as u64).to_le_bytes()),
        NumberType(_, size) => bytes.extend(&(value as i64).to_le_bytes()[..size]),
    }
}
