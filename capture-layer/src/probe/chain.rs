//! Builds a struct and its `pNext` chain from the schema, so that probes cover structs that ash does not know.

use std::ffi::c_void;

use vkcheck_api::schema::{Field, Len, ProviderSet, Shape, StructId, Type, field_traits};

use crate::address;
use crate::encode::Memory;

/// A driver with another revision of a provisional extension may write a larger struct than we know.
const SPARE_WORDS: usize = 32;

#[derive(Default)]
pub struct Chain {
    links: Vec<(StructId, Vec<u64>)>,
    arrays: Vec<Vec<u64>>,
}

/// `count` zeroed structs or scalars, with their `sType` if they have one.
pub fn zeroed(ty: Type, count: usize) -> Vec<u64> {
    let mut words = vec![0; (ty.size() * count).div_ceil(8) + SPARE_WORDS];
    if let Type::Struct(id) = ty
        && let Some(s_type) = id.s_type
    {
        words.iter_mut().step_by(ty.size() / 8).take(count).for_each(|word| *word = u64::from(s_type as u32));
    }
    words
}

/// The supported structs that may stand in the chain of `head`.
pub fn extensions_of(head: &str, supported: &ProviderSet) -> Vec<StructId> {
    let head = StructId::named(head);
    let extends = |id: &StructId| head.is_some_and(|head| id.extends.contains(&head));
    StructId::all().filter(extends).filter(|id| !id.providers.is_empty() && supported.provides(id.providers)).collect()
}

impl Chain {
    /// Zeroed structs, in this order.
    pub fn of(structs: impl IntoIterator<Item = StructId>) -> Chain {
        let mut chain = Chain::default();
        structs.into_iter().for_each(|id| chain.push(id, zeroed(Type::Struct(id), 1)));
        chain
    }

    /// One struct, zeroed but for these scalars and pointers.
    pub fn filled(name: &str, values: &[(&str, u64)]) -> Chain {
        let mut chain = Chain::of(StructId::named(name));
        for (id, words) in &mut chain.links {
            for (name, value) in values {
                let field = &id.fields[id.field_index(name).expect("a field of the registry")];
                let place = &mut bytemuck::cast_slice_mut::<_, u8>(words)[field.offset.into()..][..width(field)];
                place.copy_from_slice(&value.to_le_bytes()[..place.len()]);
            }
        }
        chain
    }

    /// The integers of its structs, by name.
    pub fn integers(&self) -> impl Iterator<Item = (&'static str, u64)> {
        self.links.iter().flat_map(|(id, words)| {
            let link = Fields { id: *id, address: address(words.as_ptr()) };
            let integers = id.info().fields.iter().filter(|field| field.is_scalar() && matches!(field.ty, Type::U32 | Type::U64));
            integers.map(move |field| (field.name, link.get(field.name)))
        })
    }

    /// Copies of those structs in the program's chain that may also extend `head`.
    ///
    /// # Safety
    /// The program's chain must be readable.
    pub unsafe fn borrowed(program: *const c_void, head: &str, available: &ProviderSet) -> Chain {
        let (mut chain, mut memory) = (Chain::default(), Memory::trusted());
        // SAFETY: the caller's promise.
        for link in unsafe { memory.links(program) } {
            let fits = |id: &StructId| id.extends.iter().any(|base| base.name == head) && available.provides(id.providers);
            if let Some(id) = StructId::with_structure_type(link.s_type.as_raw()).filter(fits) {
                // SAFETY: the struct is readable, and its size and alignment are multiples of 8.
                chain.push(id, unsafe { crate::elements(address(link) as *const u64, u32::from(id.size) / 8) }.to_vec());
            }
        }
        chain
    }

    fn push(&mut self, id: StructId, mut words: Vec<u64>) {
        words[1] = 0;
        if let Some((_, last)) = self.links.last_mut() {
            last[1] = address(words.as_mut_ptr());
        }
        self.links.push((id, words));
    }

    pub fn has(&self, name: &str) -> bool {
        self.links.iter().any(|(id, _)| id.name == name)
    }

    /// The address of the first struct, or 0.
    pub fn head(&mut self) -> u64 {
        self.links.first_mut().map_or(0, |(_, words)| address(words.as_mut_ptr()))
    }

    /// Whether a query fills it in two calls: first the counts, then the arrays.
    pub fn has_arrays(&self) -> bool {
        self.links.iter().any(|(id, _)| id.fields.iter().any(|field| field.is(field_traits::MUTABLE) && field.length().is_some()))
    }

    /// Gives each array as many elements as its count says.
    pub fn allocate_arrays(&mut self) {
        for (id, words) in &mut self.links {
            for field in id.fields.iter().filter(|field| field.is(field_traits::MUTABLE)) {
                let Shape::Array(Len::Count(count)) = field.shape else { continue };
                let count = bytemuck::cast_slice::<_, u32>(words)[usize::from(id.fields[usize::from(count)].offset) / 4];
                if count > 0 {
                    let mut array = zeroed(field.ty, count as usize);
                    words[usize::from(field.offset) / 8] = address(array.as_mut_ptr());
                    self.arrays.push(array);
                }
            }
        }
    }
}

/// The size of a field that is a scalar, a pointer, or a union of pointers.
fn width(field: &Field) -> usize {
    if field.is_scalar() { field.ty.size() } else { 8 }
}

/// A readable struct that ash may not know. It lasts for the call.
#[derive(Clone, Copy)]
pub struct Fields {
    pub id: StructId,
    address: u64,
}

impl Fields {
    /// # Safety
    /// The memory must be checked or the pointer good.
    pub unsafe fn at(name: &str, address: u64, memory: &mut Memory) -> Option<Fields> {
        let id = StructId::named(name)?;
        (address != 0 && memory.is_readable(address, id.size.into())).then_some(Fields { id, address })
    }

    /// The known structs of a chain.
    ///
    /// # Safety
    /// As for [`Fields::at`].
    pub unsafe fn links(chain: *const c_void, memory: &mut Memory) -> Vec<Fields> {
        // SAFETY: the caller's promise.
        unsafe {
            let links: Vec<_> = memory.links(chain).collect();
            links
                .into_iter()
                .filter_map(|link| Fields::at(StructId::with_structure_type(link.s_type.as_raw())?.name, address(link), memory))
                .collect()
        }
    }

    /// The value of a scalar or a pointer. 0 when there is no such field.
    pub fn get(self, name: &str) -> u64 {
        let Some(field) = self.id.fields.iter().find(|field| field.name == name) else { return 0 };
        // SAFETY: the field lies in the struct, which is readable.
        unsafe { crate::encode::load(self.address + u64::from(field.offset), width(field)) }
    }
}
