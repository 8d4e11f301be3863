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
    use vkcheck_api::walk::each_member;

    use crate::{Batch, Segment};

    impl Batch {
        /// Marks every shader as omitted, so that no writer reaches it.
        pub fn strip_shaders(&mut self) {
            for segment in &mut self.segments {
                let mut slots = Vec::new();
                for (command, (start, end)) in segment.heads.iter().filter_map(|head| Some((head.command?, head.args))) {
                    let args = Node(&segment.words.0[start as usize..end as usize]);
                    each_member(command.params, args, &mut |member| {
                        if super::holds_shader(member.holder, member.field) && member.elements().1 > 0 {
                            slots.push(end as usize - member.slot.0.len());
                        }
                    });
                }
                if !slots.is_empty() {
                    let mut words = segment.words.clone();
                    slots.into_iter().for_each(|slot| words.0[slot] = OMITTED);
                    *segment = Arc::new(Segment { heads: segment.heads.clone(), words });
                }
            }
        }
    }
}
