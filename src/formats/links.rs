//! The files that a mesh names. It may come from anyone and name any file, so each must prove to be what it is named as.

use std::borrow::Cow;
use std::io::{self, Cursor};
use std::path::{Path, PathBuf};

use image::ImageFormat::{Bmp, Ico, Jpeg, Png, Pnm, WebP};

use super::output::folder_of;
use super::pictures::{self, jpeg};
use super::{extension, limits, names, text};
use crate::error::{Error, Result};
use crate::geometry::Image;
use crate::geometry::extras::Picture;

const LARGEST_PICTURE: u64 = 600 << 20;

/// The file that a link in the file `from` leads to. A path from another machine goes by its last name.
pub fn linked_file(from: &Path, link: &str) -> Option<PathBuf> {
    let link = PathBuf::from(link.trim_matches('"').replace('\\', "/"));
    [link.as_os_str(), link.file_name()?].into_iter().map(|link| folder_of(from).join(link)).find(|path| path.is_file())
}

pub fn missing(link: &str) -> String {
    format!("Its file `{link:.200}` is missing, or is no material or picture, and so is not kept.")
}

/// A glTF file's buffer. Any bytes pass for numbers, so it is known by its place and name, once links are followed.
pub fn linked_buffer(from: &Path, link: &str) -> Result<Vec<u8>> {
    let refusal = |why: &str| {
        Error::new(
            format!("its buffer `{link:.60}` {why}"),
            "Keep its buffers beside it as .bin files, or export a GLB",
        )
    };
    let file =
        linked_file(from, link).and_then(|file| file.canonicalize().ok()).ok_or_else(|| refusal("is not there"))?;
    if !folder_of(from).canonicalize().is_ok_and(|folder| file.starts_with(folder)) {
        return Err(refusal("is outside its folder"));
    }
    let is_named = ["bin", "glbin", "glbuf"].contains(&extension(&file).as_str());
    let bytes = is_named.then(|| limits::whole(&file)).transpose()?;
    bytes.filter(|bytes| !is_text(bytes)).ok_or_else(|| refusal("is some other kind of file"))
}

fn is_text(bytes: &[u8]) -> bool {
    !bytes.is_empty() && !bytes.contains(&0) && str::from_utf8(bytes).is_ok()
}

/// The extension and the media type of a real picture.
pub fn picture_type(bytes: &[u8]) -> Option<[&'static str; 2]> {
    let is_real = match (image::guess_format(bytes), bytes) {
        (_, [0xAB, b'K', b'T', b'X', b' ', b'2', b'0', 0xBB, ..]) => return Some(["ktx2", "image/ktx2"]),
        (_, [b'8', b'B', b'P', b'S', 0, 1, ..]) => return Some(["psd", "image/vnd.adobe.photoshop"]),
        // Any note may start with the two letters of these.
        (Ok(Bmp | Pnm), _) => image::load_from_memory(bytes).is_ok(),
        (Ok(format @ (Png | Jpeg | WebP)), _) => {
            image::ImageReader::with_format(Cursor::new(bytes), format).into_dimensions().is_ok()
        }
        (Ok(Ico) | Err(_), _) => return is_targa(bytes).then_some(["tga", "image/x-tga"]),
        (Ok(_), _) => !is_text(bytes),
    };
    let format = image::guess_format(bytes).ok().filter(|_| is_real)?;
    Some([format.extensions_str().first()?, format.to_mime_type()])
}

/// TGA has no signature. Its header gives a kind of palette, a kind of image, a size and a depth.
fn is_targa(bytes: &[u8]) -> bool {
    matches!(bytes.first_chunk::<18>(), Some([_, 0 | 1, 1..=3 | 9..=11, .., w0, w1, h0, h1, 8 | 15 | 16 | 24 | 32, _])
        if w0 | w1 != 0 && h0 | h1 != 0)
}

impl Picture {
    pub fn of(image: &Image<[u8; 3]>) -> Result<Self> {
        jpeg::encode(image)
            .map(|bytes| Self::Embedded(bytes.into()))
            .map_err(|error| Error::new(error, "Simplify the mesh"))
    }

    /// Its pixels in red, green and blue, and then alpha if `N` is 4.
    pub fn decode<const N: usize>(&self) -> Result<Image<[u8; N]>> {
        let image = pictures::read(&self.load().map_err(pictures::damaged)?.0, |_, _| Ok(()));
        image.map(|it| pictures::to_bytes(&it)).map_err(|error| error.within("a texture is unusable"))
    }

    /// The picture that a link in the file `from` leads to, if it is one.
    pub(super) fn linked(from: &Path, link: &str) -> Option<Self> {
        linked_file(from, link).map(Self::File).filter(|picture| picture.load().is_ok())
    }

    /// Its bytes, and its [`picture_type`].
    pub(super) fn load(&self) -> io::Result<(Cow<'_, [u8]>, [&'static str; 2])> {
        let bytes = match self {
            Self::File(path) => Cow::Owned(text::read_bytes(path, LARGEST_PICTURE).map_err(io::Error::other)?),
            Self::Embedded(bytes) => Cow::Borrowed(&**bytes),
        };
        let kind = picture_type(&bytes).ok_or_else(|| io::Error::other("a texture is no longer a picture"))?;
        Ok((bytes, kind))
    }

    /// Whether its format is one that can be converted to another.
    pub(super) fn is_decodable(&self) -> bool {
        self.load().is_ok_and(|(bytes, _)| image::guess_format(&bytes).is_ok_and(|it| it.reading_enabled()))
    }

    /// Puts the picture beside a mesh file, and gives its name there.
    pub(super) fn place_beside(&self, mesh: &Path) -> io::Result<String> {
        let (bytes, [usual, _]) = self.load()?;
        let like = if let Self::File(path) = self { path } else { mesh };
        let is_fit =
            |own: &&str| image::ImageFormat::from_extension(own).is_some_and(|it| it.extensions_str().contains(&usual));
        let own = like.extension().and_then(|own| own.to_str()).filter(is_fit);
        names::place_beside(mesh, like, own.unwrap_or(usual), &bytes)
    }
}
