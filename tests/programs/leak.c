// A program that leaks a buffer, in C and in C++. It declares what it needs, so that it builds without Vulkan's headers.
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
typedef void *Handle;
typedef struct { int type; const void *next; uint32_t flags; const void *application; uint32_t layer_count; const void *layers;
                 uint32_t extension_count; const void *extensions; } InstanceInfo;
typedef struct { int type; const void *next; uint32_t flags, family, count; const float *priorities; } QueueInfo;
typedef struct { int type; const void *next; uint32_t flags, queue_count; const QueueInfo *queues; uint32_t layer_count;
                 const void *layers; uint32_t extension_count; const void *extensions, *features; } DeviceInfo;
typedef struct { int type; const void *next; uint32_t flags; uint64_t size; uint32_t usage, sharing, family_count;
                 const void *families; } BufferInfo;
int vkCreateInstance(const InstanceInfo *, const void *, Handle *);
int vkEnumeratePhysicalDevices(Handle, uint32_t *, Handle *);
int vkCreateDevice(Handle, const DeviceInfo *, const void *, Handle *);
int vkCreateBuffer(Handle, const BufferInfo *, const void *, Handle *);
void vkDestroyBuffer(Handle, Handle, const void *);
void vkDestroyDevice(Handle, const void *);
void vkDestroyInstance(Handle, const void *);
#ifdef __cplusplus
}
#endif

static Handle make_buffers(Handle device) {
    BufferInfo info = {12, 0, 0, 64, 1};
    Handle kept, leaked;
    vkCreateBuffer(device, &info, 0, &kept);
    vkCreateBuffer(device, &info, 0, &leaked); // made
    return kept;
}

int main(void) {
    InstanceInfo instance_info = {1};
    float priority = 1;
    QueueInfo queue = {2, 0, 0, 0, 1, &priority};
    DeviceInfo device_info = {3, 0, 0, 1, &queue};
    Handle instance, gpu, device;
    uint32_t count = 1;
    vkCreateInstance(&instance_info, 0, &instance);
    vkEnumeratePhysicalDevices(instance, &count, &gpu);
    vkCreateDevice(gpu, &device_info, 0, &device);
    vkDestroyBuffer(device, make_buffers(device), 0);
    vkDestroyDevice(device, 0); // found
    vkDestroyInstance(instance, 0);
    return 0;
}
