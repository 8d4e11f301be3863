// Threads that fill many blocks of a trace, for ThreadSanitizer. With an argument they also race, on a counter of their own.
// It declares what it needs, so that it builds without Vulkan's headers.
#include <pthread.h>
#include <stdint.h>

typedef void *Handle;
typedef struct { int type; const void *next; uint32_t flags; const void *application; uint32_t layer_count; const void *layers;
                 uint32_t extension_count; const void *extensions; } InstanceInfo;
typedef struct { int type; const void *next; uint32_t flags, family, count; const float *priorities; } QueueInfo;
typedef struct { int type; const void *next; uint32_t flags, queue_count; const QueueInfo *queues; uint32_t layer_count;
                 const void *layers; uint32_t extension_count; const void *extensions, *features; } DeviceInfo;
typedef struct { int type; const void *next; uint32_t flags, family; } PoolInfo;
typedef struct { int type; const void *next; Handle pool; uint32_t level, count; } AllocateInfo;
typedef struct { int type; const void *next; uint32_t flags; const void *inheritance; } BeginInfo;
int vkCreateInstance(const InstanceInfo *, const void *, Handle *);
int vkEnumeratePhysicalDevices(Handle, uint32_t *, Handle *);
int vkCreateDevice(Handle, const DeviceInfo *, const void *, Handle *);
int vkCreateCommandPool(Handle, const PoolInfo *, const void *, Handle *);
int vkAllocateCommandBuffers(Handle, const AllocateInfo *, Handle *);
int vkBeginCommandBuffer(Handle, const BeginInfo *);
void vkCmdSetBlendConstants(Handle, const float[4]);
void vkDestroyCommandPool(Handle, Handle, const void *);
void vkDestroyDevice(Handle, const void *);
void vkDestroyInstance(Handle, const void *);

static Handle device;
static int races, rounds;

static void *record(void *unused) {
    for (int round = 0; round < 100; round++) {
        Handle pool, commands;
        vkCreateCommandPool(device, &(PoolInfo){39}, 0, &pool);
        vkAllocateCommandBuffers(device, &(AllocateInfo){40, 0, pool, 0, 1}, &commands);
        vkBeginCommandBuffer(commands, &(BeginInfo){42});
        for (int call = 0; call < 300; call++) vkCmdSetBlendConstants(commands, (float[4]){0});
        vkDestroyCommandPool(device, pool, 0);
        if (races) rounds++;
    }
    return unused;
}

int main(int argument_count, char **arguments) {
    QueueInfo queue = {2, 0, 0, 0, 1, &(float){1}};
    Handle instance, gpu;
    pthread_t threads[3];
    races = argument_count > 1;
    vkCreateInstance(&(InstanceInfo){1}, 0, &instance);
    vkEnumeratePhysicalDevices(instance, &(uint32_t){1}, &gpu);
    vkCreateDevice(gpu, &(DeviceInfo){3, 0, 0, 1, &queue}, 0, &device);
    for (int i = 0; i < 3; i++) pthread_create(&threads[i], 0, record, 0);
    for (int i = 0; i < 3; i++) pthread_join(threads[i], 0);
    vkDestroyDevice(device, 0);
    vkDestroyInstance(instance, 0);
    return 0;
}
