//! Specialization constants, and the values that a pipeline gives them.

use std::collections::BTreeMap;

use spirv::{Decoration, Op};

use crate::{Id, Module, Scalar};

/// A constant that a pipeline can set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SpecConstant {
    pub id: Id,
    /// Its `SpecId`, which a map entry's `constantID` names.
    pub constant_id: u32,
    pub ty: Scalar,
}

impl SpecConstant {
    /// The size in bytes that its map entry must have.
    pub fn size(self) -> usize {
        self.ty.width.div_ceil(8) as usize
    }
}

impl Module {
    pub fn spec_constants(&self) -> impl Iterator<Item = SpecConstant> {
        self.specialized.iter().filter_map(|&at| {
            let declaration = self.instruction(at).filter(|declaration| !declaration.is(Op::SpecConstantOp))?;
            let (id, ty) = (declaration.result()?, self.scalar(declaration.result_type()?)?);
            Some(SpecConstant { id, constant_id: self.decoration(id, None, Decoration::SpecId)?, ty })
        })
    }
}

/// The values for a module's specialization constants. The default sets none. It can be the key of a cache of reflections.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Specialization {
    /// The size and bits of each entry, or `None` where those are not known.
    values: BTreeMap<u32, Option<(usize, u64)>>,
    all_unknown: bool,
}

/// What a specialization says of one constant.
pub(crate) enum Setting {
    Default,
    Bits(u64),
    Unknown,
}

impl Specialization {
    /// For map entries that are not at hand: any constant may have any value.
    pub fn unknown() -> Self {
        Self { all_unknown: true, ..Self::default() }
    }

    /// From the `constantID`, `offset` and `size` of each map entry, and the data if it is at hand.
    ///
    /// A constant is unknown if its entry lies outside the data, has the wrong size, or is repeated with another value.
    pub fn new(entries: impl IntoIterator<Item = (u32, u32, usize)>, data: Option<&[u8]>) -> Self {
        let mut values = BTreeMap::new();
        for (constant_id, offset, size) in entries {
            let bytes = data.and_then(|data| data.get(offset as usize..)?.get(..size)).filter(|bytes| bytes.len() <= 8);
            let value = bytes.map(|bytes| (size, bytes.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte))));
            let kept = values.entry(constant_id).or_insert(value);
            if *kept != value {
                *kept = None;
            }
        }
        Self { values, all_unknown: false }
    }

    pub(crate) fn setting(&self, constant: SpecConstant) -> Setting {
        match self.values.get(&constant.constant_id) {
            None if !self.all_unknown => Setting::Default,
            Some(&Some((size, bits))) if size == constant.size() => Setting::Bits(bits),
            _ => Setting::Unknown,
        }
    }
}
