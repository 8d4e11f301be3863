//! One call, and the world as it was when that call began.

use std::cell::RefCell;
use std::fmt;
use std::ops::Deref;

use vkcheck_api::capability::{Feature, Limit};
use vkcheck_api::node::Node;
use vkcheck_api::schema::{HandleId, Provider, Type};
use vkcheck_api::view::Element;
use vkcheck_trace_format::Record;

use crate::device::Device;
use crate::instance::Instance;
use crate::object::{AnyObject, Meta, Modelled};
use crate::physical_device::PhysicalDevice;
use crate::prelude::*;
use crate::world::World;

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub world: &'a World,
    pub record: Record<'a>,
    /// The number of the record.
    pub call: u64,
    /// The object that the call is made on: its first parameter.
    pub receiver: Option<&'a AnyObject>,
    pub device: Option<&'a Ref<Device>>,
    /// Also for a call on a device or on one of its children.
    pub gpu: Option<&'a Ref<PhysicalDevice>>,
    mentions: Option<&'a Mentions>,
}

/// The context of a stage that runs after the recordings which it asks about: recorded commands, and the queues.
pub trait AfterRecordings {
    fn context(&self) -> &Context<'_>;
}

/// The context of the queues, which run serially and after all else.
pub trait OnQueues: AfterRecordings {}

/// A part of the current call that is no typed view, for a finding to point at. The default is the call as a whole.
#[derive(Clone, Copy, Default)]
pub struct At<'a>(pub Node<'a>);

/// The part of a call that a finding points at: a view, or an [`At`].
pub trait Place<'a> {
    fn place(self) -> Node<'a>;
}

impl<'a, V: View<'a>> Place<'a> for V {
    fn place(self) -> Node<'a> {
        self.node()
    }
}

impl<'a> Place<'a> for At<'a> {
    fn place(self) -> Node<'a> {
        self.0
    }
}

/// A [`Context`] on the timeline, where the model may be written.
pub struct Tracking<'a>(pub(crate) Context<'a>);

impl<'a> Deref for Tracking<'a> {
    type Target = Context<'a>;

    fn deref(&self) -> &Context<'a> {
        &self.0
    }
}

impl<'a> Context<'a> {
    pub fn new(world: &'a World, record: Record<'a>) -> Self {
        let receiver = Self::receiver_type(record).and_then(|ty| world.living(ty, record.args.word(0), record.number).next());
        Context::on(world, record, receiver)
    }

    #[inline]
    pub fn on(world: &'a World, record: Record<'a>, receiver: Option<&'a AnyObject>) -> Self {
        let device = receiver.and_then(AnyObject::device);
        let gpu = device.map_or_else(|| receiver.and_then(vk::PhysicalDevice::downcast), |device| device.gpu.as_ref());
        Context { world, record, call: record.number, receiver, device, gpu, mentions: None }
    }

    /// From now on, each object that [`Context::name`] prints is noted there.
    #[inline]
    pub fn with_mentions(self, mentions: &'a Mentions) -> Self {
        Context { mentions: Some(mentions), ..self }
    }

    pub fn receiver_type(record: Record) -> Option<HandleId> {
        record.command.params.fields.first().and_then(|field| if let Type::Handle(ty) = field.ty { Some(ty) } else { None })
    }

    /// False for a call on a handle that is not valid. Such a call is only checked for that, and has no effect.
    pub fn has_receiver(&self) -> bool {
        self.receiver.is_some() || Self::receiver_type(self.record).is_none()
    }

    /// The object that a handle means, if it is alive and not another device's. The implicit rules report the rest.
    #[inline]
    pub fn get<H: Modelled>(&self, handle: H) -> Option<&'a Ref<H::Model>> {
        self.find(H::TYPE, handle.raw()).and_then(H::downcast)
    }

    /// As [`Context::get`], for a handle of any type.
    pub fn find(&self, ty: HandleId, handle: u64) -> Option<&'a AnyObject> {
        let is_ours = |object: &&AnyObject| self.device.is_some() && object.meta().device.as_ref() == self.device;
        self.world.sole_object(ty, handle, self.call).filter(is_ours).or_else(|| self.search(ty, handle))
    }

    #[inline(never)]
    fn search(&self, ty: HandleId, handle: u64) -> Option<&'a AnyObject> {
        self.world.living(ty, handle, self.call).find(|object| self.device.zip(object.device()).is_none_or(|(ours, its)| ours == its))
    }

    /// Whether a handle is certainly that of no object, on any device. Null is dead too.
    pub fn is_dead<H: Handle>(&self, handle: H) -> bool {
        handle.raw() == 0 || (self.world.tracks(H::TYPE, self.call) && self.world.living(H::TYPE, handle.raw(), self.call).next().is_none())
    }

    /// Whether a handle means an object that is alive, but another device's.
    pub fn is_foreign<H: Handle>(&self, handle: H) -> bool {
        self.find(H::TYPE, handle.raw()).is_none() && self.world.living(H::TYPE, handle.raw(), self.call).next().is_some()
    }

    /// Whether the device was created with this feature, extension or core version. Without a device, whether the
    /// instance has it.
    #[inline]
    pub fn has(&self, capability: impl Capability) -> bool {
        capability.is_enabled(self)
    }

    /// A limit or property of the physical device, if the trace has it.
    #[inline]
    pub fn limit<T: Element<'a>>(&self, limit: Limit<T>) -> Option<T> {
        self.gpu?.limit(self, limit)
    }

    /// `VK_EXT_vertex_attribute_divisor` has a `maxVertexAttribDivisor` of its own, and allows any `firstInstance`.
    pub fn has_only_older_divisor(&self) -> bool {
        self.has(ext::EXT_vertex_attribute_divisor) && !self.has(ext::KHR_vertex_attribute_divisor)
    }

    pub fn instance(&self) -> Option<&'a Ref<Instance>> {
        self.receiver?.ancestor::<vk::Instance>()
    }

    /// The current call, if it is of this command.
    #[inline]
    pub fn call_as<V: View<'a>>(&self) -> Option<V> {
        (self.record.command.params == V::ID).then(|| V::read(self.record.args))
    }

    /// What the call wrote, in the shape of its parameters.
    pub fn outputs<V: View<'a>>(&self, _call: V) -> V {
        V::read(self.record.out)
    }

    /// The `VkResult`, if the call has one and returned.
    pub fn result(&self) -> Option<vk::VkResult> {
        let result = self.record.head.result.filter(|_| self.record.command.result == Some(Type::Enum(vk::VkResult::SCHEMA)));
        result.map(|result| vk::VkResult(result as i32))
    }

    pub fn failed(&self) -> bool {
        self.result().is_some_and(|result| result.0 < 0)
    }

    /// Prints a handle or an object as `buffer "terrain"`, or as `buffer 0x30` when it has no name.
    #[inline]
    pub fn name<'n, N: Named + 'n>(&'n self, named: N) -> impl fmt::Display + 'n {
        Name(self, named)
    }
}

/// A feature, an extension or a core version.
pub trait Capability {
    fn is_enabled(&self, cx: &Context) -> bool;
}

impl Capability for Feature {
    #[inline]
    fn is_enabled(&self, cx: &Context) -> bool {
        cx.device.is_some_and(|device| device.has_feature(*self))
    }
}

impl Capability for Provider {
    #[inline]
    fn is_enabled(&self, cx: &Context) -> bool {
        cx.device.map(|device| &device.enabled).or_else(|| Some(&cx.instance()?.enabled)).is_some_and(|enabled| enabled.contains(*self))
    }
}

/// What a message can name.
pub trait Named {
    fn identity(&self, cx: &Context) -> (HandleId, u64, Option<Arc<str>>);
}

impl Named for Meta {
    fn identity(&self, cx: &Context) -> (HandleId, u64, Option<Arc<str>>) {
        (self.ty, self.handle, self.name.get(cx))
    }
}

impl Named for &Meta {
    fn identity(&self, cx: &Context) -> (HandleId, u64, Option<Arc<str>>) {
        Meta::identity(self, cx)
    }
}

impl Named for &AnyObject {
    fn identity(&self, cx: &Context) -> (HandleId, u64, Option<Arc<str>>) {
        self.meta().identity(cx)
    }
}

impl<T> Named for &Ref<T> {
    fn identity(&self, cx: &Context) -> (HandleId, u64, Option<Arc<str>>) {
        self.meta.identity(cx)
    }
}

/// A handle whose type is known only at run time.
#[derive(Clone, Copy)]
pub struct RawHandle(pub HandleId, pub u64);

impl Named for RawHandle {
    fn identity(&self, cx: &Context) -> (HandleId, u64, Option<Arc<str>>) {
        let RawHandle(ty, handle) = *self;
        let living = cx.find(ty, handle).or_else(|| cx.world.living(ty, handle, cx.call).next());
        (ty, handle, living.map_or_else(|| cx.world.destroyed_object(cx, ty, handle)?.name, |object| object.meta().name.get(cx)))
    }
}

impl<H: Handle> Named for H {
    fn identity(&self, cx: &Context) -> (HandleId, u64, Option<Arc<str>>) {
        RawHandle(H::TYPE, self.raw()).identity(cx)
    }
}

/// An object that a message names.
pub struct Mention {
    pub ty: HandleId,
    pub handle: u64,
    pub name: Option<Arc<str>>,
}

impl From<(HandleId, u64, Option<Arc<str>>)> for Mention {
    fn from((ty, handle, name): (HandleId, u64, Option<Arc<str>>)) -> Mention {
        Mention { ty, handle, name }
    }
}

/// The objects that have been printed, so that a finding has them as data. It is no state of the device.
#[derive(Default)]
pub struct Mentions(RefCell<Vec<Mention>>);

impl Mentions {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.borrow().is_empty()
    }

    pub fn take(&self) -> Vec<Mention> {
        self.0.take()
    }
}

struct Name<'n, N>(&'n Context<'n>, N);

impl<N: Named> fmt::Display for Name<'_, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let identity = self.1.identity(self.0);
        if let Some(mentions) = self.0.mentions {
            mentions.0.borrow_mut().push(identity.clone().into());
        }
        match identity {
            (ty, _, Some(name)) => write!(f, "{} {name:?}", kind_name(ty)),
            (ty, handle, None) => write!(f, "{} {handle:#x}", kind_name(ty)),
        }
    }
}

/// `VkSurfaceKHR` is "surface", and `VkImageView` is "image view".
pub fn kind_name(ty: HandleId) -> String {
    let stem = ty.name[2..].trim_end_matches(|letter: char| letter.is_ascii_uppercase());
    let spaced =
        stem.chars().flat_map(|letter| letter.is_ascii_uppercase().then_some(' ').into_iter().chain([letter.to_ascii_lowercase()]));
    spaced.skip(1).collect()
}
