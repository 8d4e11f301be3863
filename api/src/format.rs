//! What the texels of each format are made of.

use crate::generated::formats::FORMATS;
use crate::vk::{Format, ImageAspectFlags};

pub struct FormatInfo {
    pub format: Format,
    /// The compatibility class.
    pub class: &'static str,
    /// In bytes.
    pub block_size: u32,
    pub texels_per_block: u32,
    pub block_extent: [u32; 3],
    /// 0 unless the format is packed.
    pub packed_bits: u32,
    pub compression: Option<&'static str>,
    /// 420, 422 or 444, for a format that needs a Y'CbCr conversion.
    pub chroma: Option<u32>,
    pub spirv_format: Option<&'static str>,
    pub components: &'static [Component],
    /// Empty unless the format is multi-planar.
    pub planes: &'static [Plane],
}

pub struct Component {
    /// R, G, B, A, D or S.
    pub name: char,
    /// 0 in a compressed format.
    pub bits: u8,
    pub numeric: Numeric,
}

pub struct Plane {
    pub width_divisor: u32,
    pub height_divisor: u32,
    pub compatible: Format,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Numeric {
    UNORM,
    SNORM,
    USCALED,
    SSCALED,
    UINT,
    SINT,
    UFLOAT,
    SFLOAT,
    SRGB,
    SFIXED5,
    BOOL,
}

impl Format {
    /// `None` for `UNDEFINED` and for a value that is no format.
    #[inline]
    pub fn info(self) -> Option<&'static FormatInfo> {
        let direct = FORMATS.get((self.0 as usize).wrapping_sub(1)).filter(|info| info.format == self);
        direct.or_else(|| FORMATS.binary_search_by_key(&self, |info| info.format).ok().map(|index| &FORMATS[index]))
    }

    pub fn component(self, name: char) -> Option<&'static Component> {
        self.info()?.components.iter().find(|component| component.name == name)
    }

    pub fn has_depth(self) -> bool {
        self.component('D').is_some()
    }

    pub fn has_stencil(self) -> bool {
        self.component('S').is_some()
    }

    pub fn is_depth_or_stencil(self) -> bool {
        self.has_depth() || self.has_stencil()
    }

    /// Multi-planar formats are color formats too.
    pub fn is_color(self) -> bool {
        self.info().is_some() && !self.is_depth_or_stencil()
    }

    pub fn is_compressed(self) -> bool {
        self.info().is_some_and(|info| info.compression.is_some())
    }

    pub fn is_multi_planar(self) -> bool {
        !self.planes().is_empty()
    }

    /// The formats of `VK_EXT_ycbcr_2plane_444_formats`.
    pub fn is_2_plane_444(self) -> bool {
        self.info().is_some_and(|info| info.planes.len() == 2 && info.chroma == Some(444))
    }

    pub fn planes(self) -> &'static [Plane] {
        self.info().map_or(&[], |info| info.planes)
    }

    /// The numeric format of the first component.
    pub fn numeric(self) -> Option<Numeric> {
        Some(self.info()?.components.first()?.numeric)
    }

    /// The aspects that make up an image of this format: its planes, depth and stencil, or color.
    pub fn aspects(self) -> ImageAspectFlags {
        use ImageAspectFlags as A;
        match (self.planes().len(), self.has_depth(), self.has_stencil()) {
            (2, ..) => A::PLANE_0 | A::PLANE_1,
            (3, ..) => A::PLANE_0 | A::PLANE_1 | A::PLANE_2,
            (_, true, true) => A::DEPTH | A::STENCIL,
            (_, true, false) => A::DEPTH,
            (_, false, true) => A::STENCIL,
            _ => A::COLOR,
        }
    }
}

pub(crate) const fn component(name: char, bits: u8, numeric: Numeric) -> Component {
    Component { name, bits, numeric }
}

pub(crate) const fn plane(width_divisor: u32, height_divisor: u32, compatible: i32) -> Plane {
    Plane { width_divisor, height_divisor, compatible: Format(compatible) }
}
