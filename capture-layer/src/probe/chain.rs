//! Builds a struct and its `pNext` chain from the schema, so that probes cover structs that ash does not know.

use std::ffi::c_void;

use vkcheck_api::schema::{Len, ProviderSet, Shape, StructId, Type, field_traits};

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
fn zeroed(ty: Type, count: usize) -> Vec<u64> {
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
