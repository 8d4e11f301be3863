//! Structs and parameter lists as C lays them out, in memory that lasts for one call.

use std::alloc::Layout;
use std::cell::Cell;

use bumpalo::Bump;
use vkcheck_api::schema::{Field, Len, Shape, StructId, Type};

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

/// Each pointer in it is NULL or leads to as much as its count says, which whoever sets one must keep true.
/// The methods that take a name panic if the struct has no such field.
#[derive(Clone, Copy)]
pub struct Place<'a> {
    pub id: StructId,
    pub bytes: Bytes<'a>,
}

fn size_of_field(field: &Field) -> usize {
    if field.is_scalar() { field.ty.size() } else { 8 }
}

impl<'a> Place<'a> {
    /// Zeros, but for its `sType`.
    pub fn new(arena: &'a Bump, id: StructId) -> Place<'a> {
        let place = Place { id, bytes: Bytes::new(arena, id.size.into()) };
        id.s_type.inspect(|s_type| place.bytes.store(*s_type as u64, 4));
        place
    }

    pub fn address(self) -> u64 {
        self.bytes.address()
    }

    pub fn at(self, field: &Field) -> Bytes<'a> {
        self.bytes.skip(field.offset.into())
    }

    /// A scalar or a pointer.
    pub fn store(self, field: &Field, value: u64) {
        match field.shape {
            Shape::Bits(shift, _) => self.at(field).store(self.at(field).load(4) | value << shift, 4),
            _ => self.at(field).store(value, size_of_field(field)),
        }
    }

    pub fn load(self, field: &Field) -> u64 {
        self.at(field).load(size_of_field(field))
    }

    pub fn copy_from(self, other: Place) {
        self.bytes.0.iter().zip(other.bytes.0).take(self.id.size.into()).for_each(|(to, from)| to.set(from.get()));
    }

    fn field(self, name: &str) -> &'static Field {
        self.id.info().fields.iter().find(|field| field.name == name).unwrap_or_else(|| panic!("{} has no {name}", self.id))
    }

    pub fn get(self, name: &str) -> u64 {
        self.load(self.field(name))
    }

    pub fn set(self, name: &str, value: u64) {
        self.store(self.field(name), value);
    }

    /// # Safety
    /// The address must come from a pointer of this place that leads to so many bytes.
    unsafe fn follow(address: u64, size: usize) -> Bytes<'a> {
        // SAFETY: the caller's promise.
        Bytes(unsafe { std::slice::from_raw_parts(address as *const Cell<u8>, size) })
    }

    /// The bytes of each element of the array, or of the one value, that a field points to.
    pub fn elements(self, field: &'static Field) -> impl Iterator<Item = Bytes<'a>> + use<'a> {
        let (first, size, fields) = (self.load(field), field.ty.size(), self.id.info().fields);
        let count = match field.shape {
            _ if first == 0 => 0,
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
        Box::new(self.elements(field).map(move |bytes| Place { id, bytes }))
    }

    /// A struct that it holds in place.
    pub fn inner(self, name: &str) -> Place<'a> {
        let field = self.field(name);
        let Type::Struct(id) = field.ty else { panic!("{name} is no struct") };
        Place { id, bytes: self.at(field) }
    }

    pub fn child(self, name: &str) -> Option<Place<'a>> {
        self.children(name).next()
    }

    /// Points a field to these scalars or pointers, and sets its count.
    pub fn set_array(self, arena: &'a Bump, name: &str, count: &str, values: &[u64]) {
        let field = self.field(name);
        let size = if matches!(field.shape, Shape::Texts(_)) { 8 } else { field.ty.size() };
        let array = Bytes::new(arena, size * values.len());
        values.iter().enumerate().for_each(|(index, value)| array.skip(index * size).store(*value, size));
        self.store(field, if values.is_empty() { 0 } else { array.address() });
        self.set(count, values.len() as u64);
    }

    fn next(self) -> Option<Place<'a>> {
        let next = Some(self.get("pNext")).filter(|next| *next != 0)?;
        // SAFETY: a chain holds whole structs of known types.
        unsafe {
            let id = StructId::with_structure_type(Place::follow(next, 4).load(4) as i32)?;
            Some(Place { id, bytes: Place::follow(next, id.size.into()) })
        }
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
            if is_unwanted(link.id) { last.set("pNext", link.get("pNext")) } else { last = link }
        }
    }

    /// Puts a new struct first in the chain.
    pub fn extend(self, arena: &'a Bump, id: StructId) -> Place<'a> {
        let link = Place::new(arena, id);
        link.set("pNext", self.get("pNext"));
        self.set("pNext", link.address());
        link
    }

    /// A parameter list, as a function takes it.
    pub fn arguments(self, arena: &'a Bump) -> &'a [u64] {
        arena.alloc_slice_fill_iter(self.id.fields.iter().map(|field| self.load(field)))
    }
}
