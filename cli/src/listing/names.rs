use rustc_hash::FxHashMap;
use vkcheck_api::cmd;
use vkcheck_api::view::{Element, View};
use vkcheck_api::walk::each_handle;
use vkcheck_trace_format::Record;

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
