//! Structs and parameter lists as C lays them out, in memory that lasts for one call.

use std::alloc::Layout;
use std::cell::Cell;
use std::marker::PhantomData;
use std::ops::Deref;
use std::sync::OnceLock;

use bumpalo::Bump;
use vkcheck_api::schema::{Field, Len, Link, Shape, StructId, Type, struct_traits};

use crate::functions::address;

/// Zeroed bytes that the driver may write to.
#[derive(Clone, Copy)]
pub struct Bytes<'a>(&'a [Cell<u8>]);

impl<'a> Bytes<'a> {
    pub fn new(arena: &'a Bump, size: usize) -> Bytes<'a> {
        let start = arena.alloc_layout(Layout::from_size_align(size.max(1), 16).expect("sizes are limited")).as_ptr();
        // SAFETY: the arena has just given out these bytes, and keeps them for 'a.
        Bytes(unsafe {
            start.write_bytes(0, size);
            std::slice::from_raw_parts(start.cast(), size)
        })
    }

    pub fn address(self) -> u64 {
        address(self.0.as_ptr())
    }

    pub fn skip(self, offset: usize) -> Bytes<'a> {
        Bytes(&self.0[offset..])
    }

    pub fn write(self, bytes: &[u8]) {
        // SAFETY: the slicing checks the size, and cells may be written through a shared reference.
        unsafe { self.0[..bytes.len()].as_ptr().cast::<u8>().cast_mut().copy_from(bytes.as_ptr(), bytes.len()) }
    }

    pub fn store(self, value: u64, size: usize) {
        self.write(&value.to_le_bytes()[..size]);
    }

    pub fn load(self, size: usize) -> u64 {
        self.0[..size].iter().rfold(0, |value, byte| value << 8 | u64::from(byte.get()))
    }
}

/// Each pointer in it is NULL or leads to as much as its count says, and each struct in its chain is what its `sType` says.
/// No safe method can make that untrue: one that would, or that names a field which the struct lacks, panics.
#[derive(Clone, Copy)]
pub struct Place<'a> {
    kind: Kind,
    bytes: Bytes<'a>,
    /// With a shorter lifetime, it could be pointed to memory that goes before it does.
    invariant: PhantomData<Cell<&'a ()>>,
}

/// What can be read of a [`Place`] as a field, and not assigned.
#[derive(Clone, Copy)]
pub struct Kind {
    pub id: StructId,
}

impl Deref for Place<'_> {
    type Target = Kind;

    fn deref(&self) -> &Kind {
        &self.kind
    }
}

/// The members that count an array of the command whose parameter they are in.
fn counts_for_commands() -> &'static [(StructId, usize)] {
    static COUNTS: OnceLock<Vec<(StructId, usize)>> = OnceLock::new();
    let count = |owner: StructId, array: &Field| {
        let Some(Len::Nested(param, member)) = array.length() else { return None };
        if let Type::Struct(id) = owner.fields[usize::from(param)].ty { Some((id, member.into())) } else { None }
    };
    COUNTS.get_or_init(|| StructId::all().flat_map(|id| id.info().fields.iter().filter_map(move |array| count(id, array))).collect())
}

fn size_of_field(field: &Field) -> usize {
    if field.is_scalar() { field.ty.size() } else { 8 }
}

impl<'a> Place<'a> {
    /// Zeros, but for its `sType`.
    pub fn new(arena: &'a Bump, id: StructId) -> Place<'a> {
        let bytes = Bytes::new(arena, id.size.into());
        if let Some(s_type) = id.s_type {
            bytes.store(s_type as u64, 4);
        }
        // SAFETY: it has no pointers yet.
        unsafe { Place::over(id, bytes) }
    }

    /// # Safety
    /// The bytes must be such a struct, as [`Place`] describes it, and be written only as that from now on.
    pub(super) unsafe fn over(id: StructId, bytes: Bytes<'a>) -> Place<'a> {
        Place { kind: Kind { id }, bytes, invariant: PhantomData }
    }

    pub fn address(self) -> u64 {
        self.bytes.address()
    }

    /// # Safety
    /// What is written there must keep true what [`Place`] says, by the time that a pointer is followed.
    pub(super) unsafe fn at(self, field: &Field) -> Bytes<'a> {
        self.bytes.skip(field.offset.into())
    }

    /// A scalar or a pointer.
    ///
    /// # Safety
    /// As for [`Place::at`].
    pub(super) unsafe fn store(self, field: &Field, value: u64) {
        let bytes = self.bytes.skip(field.offset.into());
        match field.shape {
            Shape::Bits(shift, _) => bytes.store(bytes.load(4) | value << shift, 4),
            _ => bytes.store(value, size_of_field(field)),
        }
    }

    pub fn load(self, field: &Field) -> u64 {
        self.bytes.skip(field.offset.into()).load(size_of_field(field))
    }

    pub fn copy_from(self, other: Place<'a>) {
        let is_alike = self.id == other.id && !counts_for_commands().iter().any(|(id, _)| *id == self.id);
        assert!(is_alike, "{} cannot be overwritten with {}", self.id, other.id);
        self.bytes.0.iter().zip(other.bytes.0).take(self.id.size.into()).for_each(|(to, from)| to.set(from.get()));
    }

    /// The members of a union overlap, so none can be trusted to be what its name says.
    fn index(self, name: &str) -> usize {
        let index = self.id.field_index(name).filter(|_| !self.id.is(struct_traits::UNION));
        index.unwrap_or_else(|| panic!("{} has no {name}", self.id))
    }

    fn field(self, name: &str) -> &'static Field {
        &self.id.info().fields[self.index(name)]
    }

    pub fn get(self, name: &str) -> u64 {
        self.load(self.field(name))
    }

    /// The arrays whose length or stride is in this field.
    fn arrays_sized_by(self, name: &str) -> impl Iterator<Item = &'static Field> + use<'a> {
        let index = self.index(name) as u8;
        let is_sized = move |array: &&Field| array.length() == Some(Len::Count(index)) || array.link == Link::Stride(index);
        self.id.info().fields.iter().filter(is_sized)
    }

    fn counts_for_command(self, name: &str) -> bool {
        counts_for_commands().contains(&(self.id, self.index(name)))
    }

    /// For a scalar that is no count and no `sType`.
    pub fn set(self, name: &str, value: u64) {
        let field = self.field(name);
        let is_count = self.arrays_sized_by(name).next().is_some() || self.counts_for_command(name);
        assert!(field.is_scalar() && name != "sType" && !is_count, "{name} of {} says what a pointer leads to", self.id);
        // SAFETY: no pointer depends on it.
        unsafe { self.store(field, value) }
    }

    /// Lowers a count to `most`, if it is higher.
    pub fn truncate(self, count: &str, most: u64) {
        let field = self.field(count);
        assert!(field.is_scalar() && self.arrays_sized_by(count).next().is_some(), "{count} of {} is no count", self.id);
        // SAFETY: its arrays are at least as long as it was.
        unsafe { self.store(field, self.load(field).min(most)) }
    }

    /// # Safety
    /// The address must come from a pointer of this place that leads to so many bytes.
    unsafe fn follow(address: u64, size: usize) -> Bytes<'a> {
        // SAFETY: the caller's promise.
        Bytes(unsafe { std::slice::from_raw_parts(address as *const Cell<u8>, size) })
    }

    /// The bytes of each element of the array, or of the one value, that a field points to.
    /// An array with a stride counts as empty.
    fn elements(self, field: &'static Field) -> impl Iterator<Item = Bytes<'a>> + use<'a> {
        let (first, size, fields) = (self.load(field), field.ty.size(), self.id.info().fields);
        let count = match field.shape {
            _ if first == 0 || matches!(field.link, Link::Stride(_)) => 0,
            Shape::Pointer => 1,
            Shape::Array(Len::Count(count)) if fields[usize::from(count)].is_scalar() => self.load(&fields[usize::from(count)]),
            Shape::Array(Len::Nested(param, member)) => {
                self.children(fields[usize::from(param)].name).next().map_or(0, |info| info.load(&info.id.fields[usize::from(member)]))
            }
            _ => 0,
        };
        // SAFETY: the pointer leads to as many as its count says.
        (0..count).map(move |index| unsafe { Place::follow(first + index * size as u64, size) })
    }

    /// The scalars that a field points to.
    pub fn values(self, name: &str) -> impl Iterator<Item = u64> + use<'a> {
        let field = self.field(name);
        self.elements(field).map(|element| element.load(field.ty.size()))
    }

    /// The structs that a field points to.
    pub fn children(self, name: &str) -> Box<dyn Iterator<Item = Place<'a>> + 'a> {
        let field = self.field(name);
        let Type::Struct(id) = field.ty else { panic!("{name} points to no struct") };
        // SAFETY: the pointer leads to structs of its type.
        Box::new(self.elements(field).map(move |bytes| unsafe { Place::over(id, bytes) }))
    }

    /// A struct that it holds in place.
    pub fn inner(self, name: &str) -> Place<'a> {
        let field = self.field(name);
        let (Type::Struct(id), Shape::Value) = (field.ty, field.shape) else { panic!("{name} is no struct") };
        // SAFETY: the field is such a struct.
        unsafe { Place::over(id, self.at(field)) }
    }

    pub fn child(self, name: &str) -> Option<Place<'a>> {
        self.children(name).next()
    }

    /// Points a field to these scalars or pointers, and sets its count.
    pub fn set_array(self, arena: &'a Bump, name: &str, count: &str, values: &[u64]) {
        let field = self.field(name);
        let is_its_count = field.length() == Some(Len::Count(self.index(count) as u8)) && self.field(count).is_scalar();
        let is_shared = self.arrays_sized_by(count).any(|array| array.name != name) || self.counts_for_command(count);
        let is_plain = matches!(field.shape, Shape::Array(_) | Shape::Texts(_)) && !matches!(field.ty, Type::Struct(_));
        assert!(is_plain && is_its_count && !is_shared, "{name} of {} is no plain array that {count} alone counts", self.id);
        let size = if matches!(field.shape, Shape::Texts(_)) { 8 } else { field.ty.size() };
        let array = Bytes::new(arena, size * values.len());
        values.iter().enumerate().for_each(|(index, value)| array.skip(index * size).store(*value, size));
        // SAFETY: the array is as long as the count, which counts nothing else.
        unsafe {
            self.store(field, if values.is_empty() { 0 } else { array.address() });
            self.store(self.field(count), values.len() as u64);
        }
    }

    /// The one struct that a field points to. If there is none, it gets one of zeros.
    pub fn child_or_new(self, arena: &'a Bump, name: &str) -> Place<'a> {
        let field = self.field(name);
        let (Type::Struct(id), Shape::Pointer) = (field.ty, field.shape) else { panic!("{name} points to no one struct") };
        self.child(name).unwrap_or_else(|| {
            let child = Place::new(arena, id);
            // SAFETY: the field points to one such struct.
            unsafe { self.store(field, child.address()) };
            child
        })
    }

    /// Makes an array of structs one struct of zeros.
    pub fn replace_with_one(self, arena: &'a Bump, name: &str, count: &str) -> Place<'a> {
        let is_alone = self.arrays_sized_by(count).map(|array| array.name).eq([name]) && !self.counts_for_command(count);
        let (Type::Struct(id), true) = (self.field(name).ty, is_alone) else {
            panic!("{name} is no array of structs that {count} alone counts")
        };
        let only = Place::new(arena, id);
        // SAFETY: the array is as long as the count, which counts nothing else.
        unsafe {
            self.store(self.field(name), only.address());
            self.store(self.field(count), 1);
        }
        only
    }

    /// The bytes of `pCode`, which `codeSize` counts.
    pub fn code(self) -> Vec<u8> {
        let (start, size) = (self.load(self.field("pCode")), self.get("codeSize"));
        // SAFETY: the pointer leads to as many bytes as its count says.
        if start == 0 { Vec::new() } else { unsafe { Place::follow(start, size as usize) }.0.iter().map(Cell::get).collect() }
    }

    pub fn set_code(self, arena: &'a Bump, words: &[u32]) {
        let code = Bytes::new(arena, size_of_val(words));
        words.iter().enumerate().for_each(|(index, word)| code.skip(4 * index).store((*word).into(), 4));
        // SAFETY: the code is as long as its count, which counts nothing else.
        unsafe {
            self.store(self.field("pCode"), code.address());
            self.store(self.field("codeSize"), size_of_val(words) as u64);
        }
    }

    fn chain_field(self) -> &'static Field {
        Some(self.field("pNext")).filter(|field| field.shape == Shape::Chain).unwrap_or_else(|| panic!("{} has no chain", self.id))
    }

    fn next(self) -> Option<Place<'a>> {
        let next = Some(self.load(self.chain_field())).filter(|next| *next != 0)?;
        // SAFETY: a chain holds whole structs of the types that they name.
        unsafe {
            let id = StructId::with_structure_type(Place::follow(next, 4).load(4) as i32)?;
            Some(Place::over(id, Place::follow(next, id.size.into())))
        }
    }

    /// Makes `link` and its own chain the chain of this struct.
    pub(super) fn set_next(self, link: Option<Place<'a>>) {
        let names_itself = |link: Place| link.id.s_type == Some(link.get("sType") as i32);
        assert!(link.is_none_or(names_itself), "a struct without its sType cannot be chained to {}", self.id);
        // SAFETY: the link is what its `sType` says, and lasts as long as this.
        unsafe { self.store(self.chain_field(), link.map_or(0, Place::address)) }
    }

    pub fn chain(self) -> impl Iterator<Item = Place<'a>> {
        std::iter::successors(self.next(), |link| link.next())
    }

    pub fn chained(self, id: StructId) -> Option<Place<'a>> {
        self.chain().find(|link| link.id == id)
    }

    pub fn unchain(self, is_unwanted: impl Fn(StructId) -> bool) {
        let mut last = self;
        while let Some(link) = last.next() {
            if is_unwanted(link.id) { last.set_next(link.next()) } else { last = link }
        }
    }

    /// Puts a new struct first in the chain.
    pub fn extend(self, arena: &'a Bump, id: StructId) -> Place<'a> {
        let link = Place::new(arena, id);
        link.set_next(self.next());
        self.set_next(Some(link));
        link
    }

    /// A parameter list, as a function takes it.
    pub fn arguments(self, arena: &'a Bump) -> &'a [u64] {
        arena.alloc_slice_fill_iter(self.id.fields.iter().map(|field| self.load(field)))
    }
}

#[cfg(test)]
mod tests {
    use std::panic::{AssertUnwindSafe, catch_unwind};

    use super::*;

    fn id(name: &str) -> StructId {
        StructId::named(name).unwrap()
    }

    #[test]
    fn nothing_safe_makes_a_pointer_lead_to_less_than_it_claims() {
        let arena = Bump::new();
        let [buffer, wait, allocate] =
            ["VkBufferCreateInfo", "VkSemaphoreWaitInfo", "VkCommandBufferAllocateInfo"].map(|name| Place::new(&arena, id(name)));
        let misuses: [&dyn Fn(); 9] = [
            &|| buffer.set("pNext", 8),
            &|| buffer.set("sType", 0),
            &|| buffer.set("pQueueFamilyIndices", 8),
            &|| buffer.set("queueFamilyIndexCount", 9),
            &|| allocate.set("commandBufferCount", 9),
            &|| wait.set_array(&arena, "pValues", "semaphoreCount", &[1, 2]),
            &|| buffer.set_array(&arena, "pQueueFamilyIndices", "size", &[1]),
            &|| buffer.copy_from(wait),
            &|| _ = buffer.extend(&arena, id("VkBaseInStructure")),
        ];
        for (index, misuse) in misuses.into_iter().enumerate() {
            assert!(catch_unwind(AssertUnwindSafe(misuse)).is_err(), "misuse {index} is allowed");
        }
        buffer.set_array(&arena, "pQueueFamilyIndices", "queueFamilyIndexCount", &[4, 5, 6]);
        buffer.truncate("queueFamilyIndexCount", 2);
        buffer.truncate("queueFamilyIndexCount", 9);
        assert_eq!(Vec::from_iter(buffer.values("pQueueFamilyIndices")), [4, 5]);
        assert_eq!(buffer.chain().count(), 0);
    }
}
