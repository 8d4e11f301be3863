//! Facts about Vulkan.
