use rustc_hash::FxHashMap;
use vkcheck_api::cmd;
use vkcheck_api::node::Node;
use vkcheck_api::schema::{Shape, StructId, Type, struct_traits::UNION};
use vkcheck_api::view::{Element, View};
use vkcheck_trace_format::Record;

/// Calls `found` with every handle in a struct, its chain included.
pub fn each_handle(id: StructId, node: Node, found: &mut impl FnMut(u64)) {
    own_handles(id, node, found);
    if id.has_chain() {
        node.chain().filter_map(|(id, link)| Some((id?, link))).for_each(|(id, link)| own_handles(id, link, found));
    }
}

fn own_handles(id: StructId, node: Node, found: &mut impl FnMut(u64)) {
    for (index, field) in id.fields.iter().enumerate().filter(|(index, _)| !id.is(UNION) || *index as u64 == node.word(0)) {
        let slot = if id.is(UNION) { 1 } else { index };
        let (first, len) = if field.is_scalar() { (node.skip(slot), 1) } else { node.target(slot) };
        match (field.ty, field.shape) {
            (Type::Handle(_) | Type::AnyHandle, _) => {
                (0..len).map(|index| first.word(index)).filter(|handle| *handle != 0).for_each(&mut *found)
            }
            (Type::Struct(_), Shape::Pointers(_) | Shape::Arrays(_)) => {}
            (Type::Struct(inner), _) => (0..len).for_each(|index| each_handle(inner, first.skip(index * inner.words()), found)),
            _ => {}
        }
    }
}

/// The debug name of each handle, as of the last record followed.
#[derive(Default)]
pub struct Names(FxHashMap<u64, String>);

impl Names {
    pub fn get(&self, handle: u64) -> Option<&str> {
        self.0.get(&handle).map(String::as_str)
    }

    /// The handle that a record names, and the name.
    pub fn given_by(record: Record) -> Option<(u64, String)> {
        let (handle, name) = match record.command.params {
            cmd::SetDebugUtilsObjectNameEXT::ID => cmd::SetDebugUtilsObjectNameEXT::read(record.args)
                .name_info()
                .get()
                .map(|info| (info.object_handle(), info.object_name()))?,
            cmd::DebugMarkerSetObjectNameEXT::ID => {
                cmd::DebugMarkerSetObjectNameEXT::read(record.args).name_info().get().map(|info| (info.object(), info.object_name()))?
            }
            _ => return None,
        };
        Some((handle, name.to_string()))
    }

    pub fn follow(&mut self, record: Record) {
        if record.command.is_recorded {
            return;
        }
        match Names::given_by(record) {
            Some((handle, name)) if name.is_empty() => _ = self.0.remove(&handle),
            Some((handle, name)) => _ = self.0.insert(handle, name),
            // A handle that comes back from a create is a new object.
            None if record.command.name.starts_with("vkCreate") || record.command.name.starts_with("vkAllocate") => {
                each_handle(record.command.params, record.out, &mut |handle| _ = self.0.remove(&handle));
            }
            None => {}
        }
    }
}
