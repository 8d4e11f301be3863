//! What `--strip-shaders` leaves out.

use vkcheck_api::schema::{Field, StructId, Type};

/// Whether a field holds a shader: as code, compiled into a cache or a binary, or in a tag, where tools put its source.
#[inline]
pub fn holds_shader(owner: StructId, field: &Field) -> bool {
    const BINARIES: [&str; 3] = ["VkPipelineBinaryDataKHR", "VkCuModuleCreateInfoNVX", "VkCudaModuleCreateInfoNV"];
    field.ty == Type::Byte
        && (matches!(field.name, "pCode" | "pInitialData" | "pTag") || (field.name == "pData" && BINARIES.contains(&owner.name)))
}

#[cfg(feature = "reader")]
mod strip {
    use std::sync::Arc;

    use vkcheck_api::node::{Node, OMITTED};
    use vkcheck_api::schema::{Shape, StructId, Type, struct_traits::UNION};

    use crate::{Batch, Segment};

    impl Batch {
        /// Marks every shader as omitted, so that no writer reaches it.
        pub fn strip_shaders(&mut self) {
            for segment in &mut self.segments {
                let mut slots = Vec::new();
                for (command, (start, end)) in segment.heads.iter().filter_map(|head| Some((head.command?, head.args))) {
                    let args = Node(&segment.words.0[start as usize..end as usize]);
                    each_shader(command.params, args, false, &mut |slot| slots.push(end as usize - slot.0.len()));
                }
                if !slots.is_empty() {
                    let mut words = segment.words.clone();
                    slots.into_iter().for_each(|slot| words.0[slot] = OMITTED);
                    *segment = Arc::new(Segment { heads: segment.heads.clone(), words });
                }
            }
        }
    }

    fn each_shader(id: StructId, node: Node, is_link: bool, found: &mut impl FnMut(Node)) {
        let is_union = id.is(UNION);
        for (index, field) in id.fields.iter().enumerate().filter(|(index, _)| !is_union || *index as u64 == node.word(0)) {
            let slot = node.skip(if is_union { 1 } else { index });
            let (first, len) = slot.target(0);
            match (field.ty, field.shape) {
                (_, Shape::Chain) if is_link => {}
                (_, Shape::Chain) => {
                    node.chain().filter_map(|(id, link)| Some((id?, link))).for_each(|(id, link)| each_shader(id, link, true, found));
                }
                (Type::Struct(inner), Shape::Pointers(_) | Shape::Arrays(_)) => {
                    for (first, len) in (0..len).map(|index| first.target(index)) {
                        (0..len).for_each(|index| each_shader(inner, first.skip(index * inner.words()), false, found));
                    }
                }
                (Type::Struct(inner), _) => (0..len).for_each(|index| each_shader(inner, first.skip(index * inner.words()), false, found)),
                _ if len > 0 && super::holds_shader(id, field) => found(slot),
                _ => {}
            }
        }
    }
}
