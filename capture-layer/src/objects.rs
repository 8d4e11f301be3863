//! What the layer must remember about the program's objects: where their calls go next, and what decides how to read arguments.

use std::collections::hash_map::Entry;
use std::ffi::{CString, c_char};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicUsize};
use std::sync::{Arc, Mutex};

use rustc_hash::{FxHashMap, FxHashSet};
use vkcheck_api::schema::{CommandId, ProviderSet};

use crate::encode::{KEPT_TEMPLATES, Subpass, Template};
use crate::lookup::Lookup;
use crate::mapped::Tracker;
use crate::probe::{Facts, Physical, Surfaces};
use crate::{address, lock, target};

/// `vkGetInstanceProcAddr` or `vkGetDeviceProcAddr`.
pub type GetProcAddr = unsafe extern "system" fn(u64, *const c_char) -> usize;

/// From the loader's table, to which every dispatchable handle points first, to a boxed [`Owner`].
static OWNERS: Lookup = Lookup::new();
/// From a command buffer to its [`Pool`], with [`PRIMARY`] in the lowest bit.
static COMMAND_BUFFERS: Lookup = Lookup::new();
/// From [`Device::template_key`] to a [`Template`] that is never freed.
static TEMPLATES: Lookup = Lookup::new();
const PRIMARY: u64 = 1;

/// How many forks lie between this process and the one that loaded the layer.
static FORKS: AtomicU32 = AtomicU32::new(0);

pub fn after_fork() {
    FORKS.fetch_add(1, Relaxed);
    [&OWNERS, &COMMAND_BUFFERS, &TEMPLATES, &KEPT_TEMPLATES].into_iter().for_each(Lookup::unlock);
}

/// The next layer's functions for one instance or device.
pub struct Table {
    functions: Box<[AtomicUsize]>,
    pub handle: u64,
    pub get_proc_addr: GetProcAddr,
    forks: u32,
}

impl Table {
    pub fn new(handle: u64, get_proc_addr: GetProcAddr) -> Arc<Table> {
        Table::empty(handle, get_proc_addr, FORKS.load(Relaxed))
    }

    /// The table of a device of this instance.
    pub fn for_device(&self, handle: u64, get_proc_addr: GetProcAddr) -> Arc<Table> {
        Table::empty(handle, get_proc_addr, self.forks)
    }

    fn empty(handle: u64, get_proc_addr: GetProcAddr, forks: u32) -> Arc<Table> {
        Arc::new(Table { functions: CommandId::all().map(|_| AtomicUsize::new(0)).collect(), handle, get_proc_addr, forks })
    }

    /// Whether its instance was made before a fork, in the parent. This process's trace lacks its history, so its calls stay out of it.
    pub fn is_inherited(&self) -> bool {
        self.forks != FORKS.load(Relaxed)
    }

    /// 0 for a function that is missing or has not been asked for.
    #[inline]
    pub fn known(&self, command: usize) -> usize {
        self.functions[command].load(Relaxed)
    }

    /// By command id.
    pub fn functions(&self) -> &[AtomicUsize] {
        &self.functions
    }

    pub fn set(&self, command: CommandId, function: usize) {
        self.functions[command.index()].store(function, Relaxed);
    }

    /// Asks the next layer for the function.
    pub fn resolve(&self, command: CommandId) -> usize {
        let name = CString::new(command.name).unwrap_or_default();
        // SAFETY: the instance or device lives as long as its table is in use.
        let function = unsafe { (self.get_proc_addr)(self.handle, name.as_ptr()) };
        self.set(command, function);
        function
    }

    /// For a device, whose functions can be asked for at any time.
    pub fn resolved(&self, command: CommandId) -> usize {
        Some(self.known(command.index())).filter(|function| *function != 0).unwrap_or_else(|| self.resolve(command))
    }
}

#[allow(clippy::large_enum_variant, reason = "it is always boxed")]
pub enum Owner {
    Instance(Instance),
    Device(Device),
}

pub struct Instance {
    pub table: Arc<Table>,
    pub get_physical_proc_addr: Option<GetProcAddr>,
    pub api_version: u32,
    pub extensions: ProviderSet,
    pub physicals: Mutex<FxHashMap<u64, Arc<Physical>>>,
    pub surfaces: Arc<Surfaces>,
}

pub struct Device {
    pub table: Arc<Table>,
    /// `None` when the device was made while nothing was being recorded.
    pub physical: Option<Arc<Physical>>,
    /// The usable core versions, and the enabled extensions of the instance and the device.
    pub enabled: ProviderSet,
    /// `None` unless memory is being recorded.
    pub memory: Option<Tracker>,
    pub facts: Facts,
    pools: Mutex<Pools>,
    pub render_passes: Mutex<Shared<Vec<Subpass>>>,
    templates: Mutex<Shared<&'static Template>>,
}

/// The key of a dispatchable handle.
///
/// # Safety
/// The handle must be one that the loader has just followed itself.
unsafe fn dispatch_key(handle: u64) -> Option<u64> {
    // SAFETY: the caller's promise.
    (handle != 0).then(|| unsafe { *target(handle) })
}

impl Owner {
    /// The instance or device that a dispatchable handle belongs to.
    ///
    /// # Safety
    /// As for [`dispatch_key`]. The result is good until the program destroys that instance or device.
    pub unsafe fn of<'a>(handle: u64) -> Option<&'a Owner> {
        // SAFETY: the caller's promise, and the values are boxed owners.
        unsafe { OWNERS.get(dispatch_key(handle)?).map(|owner| target(owner)) }
    }

    /// # Safety
    /// The table's handle must be a live instance or device.
    pub unsafe fn register(self) {
        // SAFETY: the caller's promise.
        if let Some(key) = unsafe { dispatch_key(self.table().handle) } {
            OWNERS.insert(key, address(Box::into_raw(Box::new(self))));
        }
    }

    /// Comes before the destroy goes down, after which another thread may be given the same key.
    ///
    /// # Safety
    /// As for [`dispatch_key`], and the program must be destroying the handle.
    pub unsafe fn unregister(handle: u64) -> Option<Box<Owner>> {
        // SAFETY: the caller's promise, and the values are boxed owners.
        let owner = unsafe { Box::from_raw(OWNERS.remove(dispatch_key(handle)?)? as *mut Owner) };
        if let Owner::Device(device) = &*owner {
            lock(&device.pools).live.values().flat_map(|(_, buffers)| buffers).for_each(|buffer| _ = COMMAND_BUFFERS.remove(*buffer));
            lock(&device.templates).0.keys().for_each(|template| _ = TEMPLATES.remove(device.template_key(*template)));
        }
        Some(owner)
    }

    pub fn table(&self) -> &Table {
        match self {
            Owner::Instance(instance) => &instance.table,
            Owner::Device(device) => &device.table,
        }
    }

    pub fn device(&self) -> Option<&Device> {
        if let Owner::Device(device) = self { Some(device) } else { None }
    }
}

/// Values by handle, where two live objects may share a handle.
pub struct Shared<T>(FxHashMap<u64, (T, usize)>);

impl<T> Shared<T> {
    /// Objects that share a handle are alike, so the first value stays.
    pub fn add(&mut self, handle: u64, value: T) -> &T {
        let (value, count) = self.0.entry(handle).or_insert((value, 0));
        *count += 1;
        value
    }

    /// Gives the value once its last object is gone.
    pub fn remove(&mut self, handle: u64) -> Option<T> {
        let Entry::Occupied(mut entry) = self.0.entry(handle) else { return None };
        entry.get_mut().1 -= 1;
        (entry.get().1 == 0).then(|| entry.remove().0)
    }

    pub fn get(&self, handle: u64) -> Option<&T> {
        self.0.get(&handle).map(|(value, _)| value)
    }
}

/// Alone on its cache line, so that threads with different pools share none.
#[repr(align(128))]
pub struct Pool {
    /// The stream of the last thread to use the pool.
    pub user: AtomicU32,
    pub table: Arc<Table>,
}

#[derive(Default)]
struct Pools {
    live: FxHashMap<u64, (Arc<Pool>, FxHashSet<u64>)>,
    /// Kept and not freed, since a wrong program may destroy a pool while another thread records.
    spare: Vec<Arc<Pool>>,
}

impl Pool {
    /// The pool of a command buffer, and whether the buffer is a primary one.
    ///
    /// # Safety
    /// The result is good until the program destroys the device.
    #[inline]
    pub unsafe fn of<'a>(command_buffer: u64) -> Option<(&'a Pool, bool)> {
        // SAFETY: a device keeps its pools, and removes their command buffers when it goes.
        COMMAND_BUFFERS.get(command_buffer).map(|value| (unsafe { target(value & !PRIMARY) }, value & PRIMARY != 0))
    }
}

impl Device {
    pub fn new(table: Arc<Table>, physical: Option<Arc<Physical>>, enabled: ProviderSet, memory: Option<Tracker>, facts: Facts) -> Device {
        let (render_passes, templates) = (Mutex::new(Shared(FxHashMap::default())), Mutex::new(Shared(FxHashMap::default())));
        Device { table, physical, enabled, memory, facts, pools: Mutex::default(), render_passes, templates }
    }

    pub fn use_pool(&self, pool: u64, stream: u32) {
        lock(&self.pools).live.get(&pool).inspect(|(pool, _)| pool.user.store(stream, Relaxed));
    }

    pub fn add_command_buffers(&self, pool: u64, added: &[u64], are_primary: bool) {
        let Pools { live, spare } = &mut *lock(&self.pools);
        let new = || Arc::new(Pool { user: AtomicU32::new(u32::MAX), table: self.table.clone() });
        let (pool, buffers) = live.entry(pool).or_insert_with(|| (spare.pop().unwrap_or_else(new), FxHashSet::default()));
        buffers.extend(added);
        added.iter().for_each(|buffer| COMMAND_BUFFERS.insert(*buffer, address(Arc::as_ptr(pool)) | u64::from(are_primary)));
    }

    pub fn remove_command_buffers(&self, pool: u64, removed: &[u64]) {
        if let Some((_, buffers)) = lock(&self.pools).live.get_mut(&pool) {
            removed.iter().filter(|buffer| buffers.remove(buffer)).for_each(|buffer| _ = COMMAND_BUFFERS.remove(*buffer));
        }
    }

    pub fn remove_pool(&self, pool: u64) {
        let mut pools = lock(&self.pools);
        if let Some((pool, buffers)) = pools.live.remove(&pool) {
            buffers.into_iter().for_each(|buffer| _ = COMMAND_BUFFERS.remove(buffer));
            pools.spare.push(pool);
        }
    }

    /// Two devices may use the same handle, so the key has the device in it too.
    fn template_key(&self, template: u64) -> u64 {
        template ^ self.table.handle.wrapping_mul(0xff51_afd7_ed55_8ccd)
    }

    pub fn add_template(&self, handle: u64, template: Template) {
        let mut templates = lock(&self.templates);
        TEMPLATES.insert(self.template_key(handle), address(*templates.add(handle, template.keep())));
    }

    pub fn remove_template(&self, handle: u64) {
        let mut templates = lock(&self.templates);
        if templates.remove(handle).is_some() {
            TEMPLATES.remove(self.template_key(handle));
        }
    }

    pub fn template(&self, handle: u64) -> Option<&'static Template> {
        // SAFETY: the values are templates that are never freed.
        TEMPLATES.get(self.template_key(handle)).map(|template| unsafe { target(template) })
    }
}
