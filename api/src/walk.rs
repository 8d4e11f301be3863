//! The one walk over a decoded call, for whatever looks for something in it. It knows unions, chains and arrays of pointers.

use std::ops::Range;

use crate::node::Node;
use crate::schema::{Field, Shape, StructId, Type, struct_traits};

/// A member of one struct, or a parameter of one call.
#[derive(Clone, Copy)]
pub struct Member<'a> {
    pub holder: StructId,
    pub field: &'static Field,
    /// The word that holds its value, or that points to its values.
    pub slot: Node<'a>,
}

/// A struct that a member leads to.
#[derive(Clone, Copy)]
pub struct Inner<'a> {
    pub id: StructId,
    pub node: Node<'a>,
    /// Its place in the member's array, if that is one.
    pub index: Option<usize>,
}

/// The members of a struct without its `pNext`, or the one that a union holds.
#[inline]
pub fn members(id: StructId, node: Node<'_>) -> impl Iterator<Item = Member<'_>> {
    let is_union = id.is(struct_traits::UNION);
    let present = id
        .info()
        .fields
        .iter()
        .enumerate()
        .filter(move |(index, field)| field.shape != Shape::Chain && (!is_union || *index as u64 == node.word(0)));
    present.map(move |(index, field)| Member { holder: id, field, slot: node.skip(if is_union { 1 } else { index }) })
}

/// The known structs that are chained to this one. Ask only of the head of a chain, since its links lead on to the same structs.
#[inline]
pub fn chained(id: StructId, node: Node<'_>) -> impl Iterator<Item = Inner<'_>> {
    let links = id.has_chain().then(|| node.chain()).into_iter().flatten();
    links.filter_map(|(id, node)| Some(Inner { id: id?, node, index: None }))
}

/// Visits every member of a struct and of all that it leads to. A struct's chain comes after its own members.
pub fn each_member<'a>(id: StructId, node: Node<'a>, visit: &mut impl FnMut(Member<'a>)) {
    each_own_member(id, node, visit);
    chained(id, node).for_each(|link| each_own_member(link.id, link.node, visit));
}

fn each_own_member<'a>(id: StructId, node: Node<'a>, visit: &mut impl FnMut(Member<'a>)) {
    for member in members(id, node) {
        visit(member);
        if matches!(member.field.ty, Type::Struct(_)) {
            member.structs().for_each(|inner| each_member(inner.id, inner.node, visit));
        }
    }
}

/// Calls `found` with every handle that is not null, in the order of [`each_member`].
pub fn each_handle(id: StructId, node: Node, found: &mut impl FnMut(u64)) {
    each_member(id, node, &mut |member| {
        if matches!(member.field.ty, Type::Handle(_) | Type::AnyHandle) {
            member.words().filter(|handle| *handle != 0).for_each(&mut *found);
        }
    });
}

impl<'a> Member<'a> {
    /// The first of its elements, and how many the trace holds.
    #[inline]
    pub fn elements(self) -> (Node<'a>, usize) {
        if self.field.is_scalar() { (self.slot, 1) } else { self.slot.target(0) }
    }

    /// Its values, for a type that takes one word each, such as a handle, an enum or a number.
    #[inline]
    pub fn words(self) -> impl Iterator<Item = u64> {
        self.runs(0..usize::MAX).flat_map(|(_, first, places)| places.map(move |place| first.word(place)))
    }

    /// None unless its type is a struct or a union.
    #[inline]
    pub fn structs(self) -> impl Iterator<Item = Inner<'a>> {
        self.structs_among(0..usize::MAX)
    }

    /// The same, for some of the indices of its array.
    #[inline]
    pub fn structs_among(self, indices: Range<usize>) -> impl Iterator<Item = Inner<'a>> {
        let id = if let Type::Struct(id) = self.field.ty { Some(id) } else { None };
        let is_array = !matches!(self.field.shape, Shape::Value | Shape::Pointer);
        id.into_iter().flat_map(move |id| {
            self.runs(indices.clone()).flat_map(move |(pointer, first, places)| {
                places.map(move |place| Inner {
                    id,
                    node: first.skip(place * id.words()),
                    index: is_array.then(|| pointer.unwrap_or(place)),
                })
            })
        })
    }

    /// Each run of elements that lie side by side: which pointer of an array leads to it, its start, and its places.
    #[inline]
    fn runs(self, indices: Range<usize>) -> impl Iterator<Item = (Option<usize>, Node<'a>, Range<usize>)> {
        let (first, len) = self.elements();
        let indices = indices.start..indices.end.min(len);
        let has_pointers = matches!(self.field.shape, Shape::Pointers(_) | Shape::Arrays(_));
        let direct = (!has_pointers).then(|| (None, first, indices.clone()));
        let pointed =
            indices.take_while(move |_| has_pointers).map(move |index| (Some(index), first.target(index).0, 0..first.target(index).1));
        direct.into_iter().chain(pointed)
    }
}
