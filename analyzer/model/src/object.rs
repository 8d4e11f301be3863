//! What all objects have in common. An object lives on, after it is destroyed, for as long as something refers to it.

use std::ops::Deref;
use std::sync::atomic::{AtomicU64, Ordering};

use vkcheck_api::schema::HandleId;

use crate::acceleration::{AccelerationStructure, AccelerationStructureNv, DeferredOperation, Micromap};
use crate::buffer::{Buffer, BufferView};
use crate::command_buffer::{CommandBuffer, CommandPool};
use crate::descriptor_pool::DescriptorPool;
use crate::descriptors::DescriptorSet;
use crate::device::{Device, Queue};
use crate::event::Event;
use crate::framebuffer::Framebuffer;
use crate::generated_commands::{IndirectCommandsLayout, IndirectCommandsLayoutNv, IndirectExecutionSet};
use crate::history::Versioned;
use crate::image::Image;
use crate::image_view::ImageView;
use crate::instance::Instance;
use crate::lifecycle::Creation;
use crate::memory::Memory;
use crate::physical_device::PhysicalDevice;
use crate::pipeline::{Pipeline, PipelineCache};
use crate::pipeline_layout::PipelineLayout;
use crate::prelude::*;
use crate::query_pool::QueryPool;
use crate::queues::{Fence, Semaphore};
use crate::render_pass::RenderPass;
use crate::sampler::{Sampler, YcbcrConversion};
use crate::set_layout::SetLayout;
use crate::shader_module::ShaderModule;
use crate::shader_object::ShaderObject;
use crate::surface::Surface;
use crate::swapchain::Swapchain;
use crate::update_template::UpdateTemplate;

/// Counts up from 0, and is never reused.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub struct ObjectId(pub u64);

pub struct Meta {
    pub id: ObjectId,
    pub ty: HandleId,
    pub handle: u64,
    /// The call that made it.
    pub created: u64,
    /// Its pool or swapchain, or else the object that the creating call was made on.
    pub parent: Option<AnyObject>,
    /// The device that it belongs to; `None` for a device itself and for what belongs to an instance.
    pub device: Option<Ref<Device>>,
    pub has_allocator: bool,
    /// It came from a getter, and the program does not destroy it.
    pub is_retrieved: bool,
    pub name: Versioned<Option<Arc<str>>>,
    pub(super) destroyed: AtomicU64,
}

impl Meta {
    pub(super) const ALIVE: u64 = u64::MAX;

    /// The call that destroyed it, if that came before the current one.
    #[inline]
    pub fn destroyed(&self, cx: &Context) -> Option<u64> {
        Some(self.last_call()).filter(|call| *call < cx.call)
    }

    /// Whether the timeline has yet to meet its destruction. Rules ask [`Meta::destroyed`].
    pub(crate) fn is_alive_on_timeline(&self) -> bool {
        self.last_call() == Meta::ALIVE
    }

    /// Whether it has this handle, and is still alive.
    #[inline]
    pub(super) fn is(&self, cx: &Context, handle: impl Handle) -> bool {
        self.handle == handle.raw() && self.last_call() >= cx.call
    }

    /// The last call in which the handle is valid, as far as the timeline has got.
    #[inline]
    pub(super) fn last_call(&self) -> u64 {
        self.destroyed.load(Ordering::Relaxed)
    }
}

// With the common part first, every arm of `AnyObject::meta` compiles to the same code.
#[repr(C)]
pub struct Object<T> {
    pub meta: Meta,
    model: T,
}

/// A shared object. Two are equal when they are the same object, whatever their handles.
pub struct Ref<T>(Arc<Object<T>>);

impl<T> Clone for Ref<T> {
    #[inline]
    fn clone(&self) -> Self {
        Ref(self.0.clone())
    }
}

impl<T> Deref for Ref<T> {
    type Target = Object<T>;

    #[inline]
    fn deref(&self) -> &Object<T> {
        &self.0
    }
}

impl<T> Deref for Object<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.model
    }
}

impl<T> PartialEq for Ref<T> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

/// What the model knows about one type of object.
pub trait Model {
    fn create(new: &Creation) -> Self;
}

/// A handle type that has a [`Model`].
pub trait Modelled: Handle {
    type Model;

    fn downcast(object: &AnyObject) -> Option<&Ref<Self::Model>>;
}

macro_rules! modelled_objects {
    ($($name:ident: $handle:ident,)*) => {
        #[derive(Clone)]
        pub enum AnyObject {
            $($name(Ref<$name>),)*
            /// A type of which only the lifetime is followed.
            Other(Ref<()>),
        }

        impl AnyObject {
            pub(super) fn create(meta: Meta, new: &Creation) -> AnyObject {
                $(if meta.ty == vk::$handle::TYPE {
                    return AnyObject::$name(Ref(Arc::new(Object { meta, model: $name::create(new) })));
                })*
                AnyObject::Other(Ref(Arc::new(Object { meta, model: () })))
            }

            #[inline]
            pub fn meta(&self) -> &Meta {
                match self {
                    $(AnyObject::$name(object) => &object.meta,)*
                    AnyObject::Other(object) => &object.meta,
                }
            }
        }

        $(impl Modelled for vk::$handle {
            type Model = $name;

            #[inline]
            fn downcast(object: &AnyObject) -> Option<&Ref<$name>> {
                if let AnyObject::$name(object) = object { Some(object) } else { None }
            }
        }

        impl From<&Ref<$name>> for AnyObject {
            fn from(object: &Ref<$name>) -> AnyObject {
                AnyObject::$name(object.clone())
            }
        })*
    };
}

modelled_objects! {
    AccelerationStructure: AccelerationStructureKHR,
    AccelerationStructureNv: AccelerationStructureNV,
    Buffer: Buffer,
    BufferView: BufferView,
    CommandBuffer: CommandBuffer,
    CommandPool: CommandPool,
    DeferredOperation: DeferredOperationKHR,
    DescriptorPool: DescriptorPool,
    DescriptorSet: DescriptorSet,
    Device: Device,
    Event: Event,
    Image: Image,
    ImageView: ImageView,
    Fence: Fence,
    Framebuffer: Framebuffer,
    IndirectCommandsLayout: IndirectCommandsLayoutEXT,
    IndirectCommandsLayoutNv: IndirectCommandsLayoutNV,
    IndirectExecutionSet: IndirectExecutionSetEXT,
    Instance: Instance,
    Memory: DeviceMemory,
    Micromap: MicromapEXT,
    PhysicalDevice: PhysicalDevice,
    Pipeline: Pipeline,
    PipelineCache: PipelineCache,
    PipelineLayout: PipelineLayout,
    QueryPool: QueryPool,
    Queue: Queue,
    Semaphore: Semaphore,
    SetLayout: DescriptorSetLayout,
    ShaderModule: ShaderModule,
    ShaderObject: ShaderEXT,
    UpdateTemplate: DescriptorUpdateTemplate,
    RenderPass: RenderPass,
    Sampler: Sampler,
    Surface: SurfaceKHR,
    Swapchain: SwapchainKHR,
    YcbcrConversion: SamplerYcbcrConversion,
}

impl AnyObject {
    /// Itself, its parent, and so on up to the instance.
    pub fn lineage(&self) -> impl Iterator<Item = &AnyObject> {
        std::iter::successors(Some(self), |object| object.meta().parent.as_ref())
    }

    /// The nearest object of that type in its lineage.
    pub fn ancestor<H: Modelled>(&self) -> Option<&Ref<H::Model>> {
        self.lineage().find_map(H::downcast)
    }

    #[inline]
    pub fn device(&self) -> Option<&Ref<Device>> {
        self.meta().device.as_ref().or(vk::Device::downcast(self))
    }
}
