//! The byte forms of ROS messages: ROS 2's CDR, and ROS 1's, which is little-endian and has no padding.

use re_cdr::{BigEndian, LittleEndian};
use serde::de::{self, DeserializeOwned, DeserializeSeed, Error as _, Visitor, value::Error};

/// The first bytes of little-endian CDR.
const PREFIX: [u8; 4] = [0, 1, 0, 0];

/// A message's bytes.
#[derive(Clone, Copy)]
pub enum Wire<'a> {
    Cdr(&'a [u8]),
    Ros1(&'a [u8]),
}

impl Wire<'_> {
    pub fn read<T: DeserializeOwned>(self) -> Option<T> {
        match self {
            Self::Cdr([_, 0, _, _, body @ ..]) => Some(re_cdr::from_bytes::<T, BigEndian>(body).ok()?.0),
            Self::Cdr([_, 1, _, _, body @ ..]) => Some(re_cdr::from_bytes::<T, LittleEndian>(body).ok()?.0),
            Self::Cdr(_) => None,
            Self::Ros1(bytes) => T::deserialize(&mut Ros1 { bytes, items: 0 }).ok(),
        }
    }
}

pub fn to_cdr(message: &impl serde::Serialize) -> re_cdr::Result<Vec<u8>> {
    Ok([&PREFIX[..], &re_cdr::to_vec::<_, LittleEndian>(message)?].concat())
}

/// Takes the bytes that follow their own length, as in ROS 1.
pub fn sized<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = u32::from_le_bytes(*bytes.split_off(..4)?.first_chunk()?);
    bytes.split_off(..length as usize)
}

/// What is left of a message, and of the list or structure being read.
struct Ros1<'a> {
    bytes: &'a [u8],
    items: usize,
}

fn cut_off() -> Error {
    Error::custom("cut off")
}

impl Ros1<'_> {
    fn fixed<const N: usize>(&mut self) -> Result<[u8; N], Error> {
        self.bytes.split_off(..N).and_then(<[u8]>::first_chunk).copied().ok_or_else(cut_off)
    }
}

impl<'a> de::Deserializer<'a> for &mut Ros1<'a> {
    type Error = Error;

    fn deserialize_u8<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_u8(u8::from_le_bytes(self.fixed()?))
    }

    fn deserialize_u32<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_u32(u32::from_le_bytes(self.fixed()?))
    }

    fn deserialize_f64<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_f64(f64::from_le_bytes(self.fixed()?))
    }

    fn deserialize_seq<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Error> {
        let items = u32::from_le_bytes(self.fixed()?);
        self.deserialize_tuple(items as usize, visitor)
    }

    fn deserialize_tuple<V: Visitor<'a>>(self, items: usize, visitor: V) -> Result<V::Value, Error> {
        let mut inner = Ros1 { items, ..*self };
        visitor.visit_seq(&mut inner).inspect(|_| self.bytes = inner.bytes)
    }

    fn deserialize_struct<V: Visitor<'a>>(self, name: &str, fields: &[&str], visitor: V) -> Result<V::Value, Error> {
        // ROS 1's header starts with a serial number.
        if name == "Header" {
            self.fixed::<4>()?;
        }
        self.deserialize_tuple(fields.len(), visitor)
    }

    /// Text and bytes. The messages have none of the other types.
    fn deserialize_any<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_bytes(sized(&mut self.bytes).ok_or_else(cut_off)?)
    }

    serde::forward_to_deserialize_any! {
        <V: Visitor<'a>> bool i8 i16 i32 i64 u16 u64 f32 char str string bytes byte_buf option unit unit_struct
        newtype_struct tuple_struct map enum identifier ignored_any
    }
}

impl<'a> de::SeqAccess<'a> for Ros1<'a> {
    type Error = Error;

    fn next_element_seed<T: DeserializeSeed<'a>>(&mut self, seed: T) -> Result<Option<T::Value>, Error> {
        let Some(items) = self.items.checked_sub(1) else { return Ok(None) };
        self.items = items;
        seed.deserialize(self).map(Some)
    }
}
