/* A Vulkan layer for tests and benchmarks. It makes lavapipe behave as other devices and displays do.
 *
 * These variables of the environment set it up:
 *   TEST_GPU_DISCRETE        The device passes for a discrete GPU with 16 GiB.
 *   TEST_GPU_FRAME_MS        No command is run. A submission that draws a screen keeps the queue busy for this long.
 *   TEST_GPU_MEMORY_MIB      Allocations fail beyond this much in all.
 *   TEST_GPU_ONLY_SRGB       Surfaces offer only sRGB formats.
 *   TEST_GPU_CANNOT_PRESENT  So many devices, from the first on, can present to no surface.
 *   TEST_GPU_NO_BARRIERS     Pipeline barriers are dropped, which the validation layers must notice.
 *
 * These files in the working folder steer it:
 *   lose-device   It is deleted, and every submission of this process then fails as it does after a GPU's reset.
 *   stall         While it exists, no fence of a submission is found signalled.
 *   starve-WIDTH  While it exists, swapchains of that width give no image.
 *
 * It appends each new swapchain's width and present mode to the file "swapchains". */
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>
#include <vulkan/vk_layer.h>

#define DISCRETE_HEAP_BYTES (16ull << 30)
/* A render pass that is wider than this draws a screen, and no tile's texture. */
#define WIDEST_TILE 512
#define TABLE_SIZE 4096

/* Keeps a number for each of some handles. A handle that is not in it has 0. */
struct table {
    struct { const void *handle; double value; } entries[TABLE_SIZE];
    int count;
};

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static struct table fence_times, allocation_sizes, swapchain_widths, device_numbers;
static double allocated_bytes, queue_free_time;
static bool has_recorded_screen;

/* All devices are lavapipe's, so they share the next layer's functions. */
#define INSTANCE_FUNCTIONS(X) \
    X(EnumeratePhysicalDevices) X(GetPhysicalDeviceProperties) X(GetPhysicalDeviceProperties2) \
    X(GetPhysicalDeviceMemoryProperties) X(GetPhysicalDeviceMemoryProperties2) X(GetPhysicalDeviceSurfaceFormatsKHR) \
    X(GetPhysicalDeviceSurfaceSupportKHR)
#define DEVICE_FUNCTIONS(X) \
    X(QueueSubmit) X(GetFenceStatus) X(WaitForFences) X(DestroyFence) X(AllocateMemory) X(FreeMemory) \
    X(CmdBeginRenderPass2) X(CmdPipelineBarrier) X(CreateSwapchainKHR) X(AcquireNextImage2KHR) X(QueuePresentKHR)
#define DECLARE_NEXT(name) static PFN_vk##name next_##name;
INSTANCE_FUNCTIONS(DECLARE_NEXT)
DEVICE_FUNCTIONS(DECLARE_NEXT)
DECLARE_NEXT(GetInstanceProcAddr)
DECLARE_NEXT(GetDeviceProcAddr)
DECLARE_NEXT(CreateDevice)

static int place_in(const struct table *table, const void *handle) {
    int place = 0;
    while (place < table->count && table->entries[place].handle != handle) place++;
    return place;
}

static double get(const struct table *table, const void *handle) {
    pthread_mutex_lock(&mutex);
    int place = place_in(table, handle);
    double value = place < table->count ? table->entries[place].value : 0;
    pthread_mutex_unlock(&mutex);
    return value;
}

/* A value of 0 removes the handle. */
static void set(struct table *table, const void *handle, double value) {
    pthread_mutex_lock(&mutex);
    int place = place_in(table, handle);
    if (place < table->count) table->entries[place] = table->entries[--table->count];
    if (value != 0) {
        if (table->count == TABLE_SIZE) abort();
        table->entries[table->count].handle = handle;
        table->entries[table->count++].value = value;
    }
    pthread_mutex_unlock(&mutex);
}

static double seconds(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

static bool exists(const char *file) { return access(file, F_OK) == 0; }

/* The device */

static void pass_for_discrete(VkPhysicalDeviceProperties *properties) {
    if (!getenv("TEST_GPU_DISCRETE")) return;
    properties->deviceType = VK_PHYSICAL_DEVICE_TYPE_DISCRETE_GPU;
    strcpy(properties->deviceName, "test GPU");
}

static void size_heap(VkPhysicalDeviceMemoryProperties *properties) {
    if (getenv("TEST_GPU_DISCRETE")) properties->memoryHeaps[0].size = DISCRETE_HEAP_BYTES;
}

static void own_GetPhysicalDeviceProperties(VkPhysicalDevice device, VkPhysicalDeviceProperties *properties) {
    next_GetPhysicalDeviceProperties(device, properties);
    pass_for_discrete(properties);
}

static void own_GetPhysicalDeviceProperties2(VkPhysicalDevice device, VkPhysicalDeviceProperties2 *properties) {
    next_GetPhysicalDeviceProperties2(device, properties);
    pass_for_discrete(&properties->properties);
}

static void own_GetPhysicalDeviceMemoryProperties(VkPhysicalDevice device, VkPhysicalDeviceMemoryProperties *properties) {
    next_GetPhysicalDeviceMemoryProperties(device, properties);
    size_heap(properties);
}

static void own_GetPhysicalDeviceMemoryProperties2(VkPhysicalDevice device, VkPhysicalDeviceMemoryProperties2 *properties) {
    next_GetPhysicalDeviceMemoryProperties2(device, properties);
    size_heap(&properties->memoryProperties);
}

static VkResult own_EnumeratePhysicalDevices(VkInstance instance, uint32_t *count, VkPhysicalDevice *devices) {
    VkResult result = next_EnumeratePhysicalDevices(instance, count, devices);
    for (uint32_t i = 0; devices && i < *count; i++) set(&device_numbers, devices[i], i);
    return result;
}

/* Memory */

static double add_allocated(double bytes) {
    pthread_mutex_lock(&mutex);
    double total = allocated_bytes += bytes;
    pthread_mutex_unlock(&mutex);
    return total;
}

static VkResult own_AllocateMemory(VkDevice device, const VkMemoryAllocateInfo *info,
                                   const VkAllocationCallbacks *allocator, VkDeviceMemory *memory) {
    const char *limit_mib = getenv("TEST_GPU_MEMORY_MIB");
    if (!limit_mib) return next_AllocateMemory(device, info, allocator, memory);
    bool fits = add_allocated(info->allocationSize) <= atof(limit_mib) * (1 << 20);
    VkResult result = fits ? next_AllocateMemory(device, info, allocator, memory) : VK_ERROR_OUT_OF_DEVICE_MEMORY;
    if (result == VK_SUCCESS) set(&allocation_sizes, *memory, info->allocationSize);
    else add_allocated(-(double)info->allocationSize);
    return result;
}

static void own_FreeMemory(VkDevice device, VkDeviceMemory memory, const VkAllocationCallbacks *allocator) {
    add_allocated(-get(&allocation_sizes, memory));
    set(&allocation_sizes, memory, 0);
    next_FreeMemory(device, memory, allocator);
}

/* The queue. Only the frame thread records and submits. */

static void own_CmdBeginRenderPass2(VkCommandBuffer commands, const VkRenderPassBeginInfo *pass,
                                    const VkSubpassBeginInfo *subpass) {
    has_recorded_screen |= pass->renderArea.extent.width > WIDEST_TILE;
    next_CmdBeginRenderPass2(commands, pass, subpass);
}

static void own_CmdPipelineBarrier(VkCommandBuffer commands, VkPipelineStageFlags from, VkPipelineStageFlags to,
                                   VkDependencyFlags flags, uint32_t memory_count, const VkMemoryBarrier *memory,
                                   uint32_t buffer_count, const VkBufferMemoryBarrier *buffers, uint32_t image_count,
                                   const VkImageMemoryBarrier *images) {
    if (getenv("TEST_GPU_NO_BARRIERS")) return;
    next_CmdPipelineBarrier(commands, from, to, flags, memory_count, memory, buffer_count, buffers, image_count, images);
}

static VkResult own_QueueSubmit(VkQueue queue, uint32_t count, const VkSubmitInfo *submissions, VkFence fence) {
    static bool is_lost;
    is_lost |= unlink("lose-device") == 0;
    if (is_lost) return VK_ERROR_DEVICE_LOST;

    const char *frame_ms = getenv("TEST_GPU_FRAME_MS");
    if (queue_free_time < seconds()) queue_free_time = seconds();
    if (frame_ms && has_recorded_screen) queue_free_time += atof(frame_ms) / 1000;
    has_recorded_screen = false;
    set(&fence_times, fence, queue_free_time);
    if (!frame_ms || count != 1) return next_QueueSubmit(queue, count, submissions, fence);
    VkSubmitInfo without_commands = submissions[0];
    without_commands.commandBufferCount = 0;
    return next_QueueSubmit(queue, 1, &without_commands, fence);
}

static bool is_held_back(VkFence fence) {
    double time = get(&fence_times, fence);
    return time != 0 && (seconds() < time || exists("stall"));
}

static VkResult own_GetFenceStatus(VkDevice device, VkFence fence) {
    return is_held_back(fence) ? VK_NOT_READY : next_GetFenceStatus(device, fence);
}

static VkResult own_WaitForFences(VkDevice device, uint32_t count, const VkFence *fences, VkBool32 all, uint64_t timeout_ns) {
    double deadline = seconds() + 1e-9 * timeout_ns;
    for (uint32_t i = 0; i < count; i++) {
        while (is_held_back(fences[i])) {
            if (seconds() > deadline) return VK_TIMEOUT;
            usleep(200);
        }
    }
    return next_WaitForFences(device, count, fences, all, timeout_ns);
}

static void own_DestroyFence(VkDevice device, VkFence fence, const VkAllocationCallbacks *allocator) {
    set(&fence_times, fence, 0);
    next_DestroyFence(device, fence, allocator);
}

/* Windows */

static VkResult own_GetPhysicalDeviceSurfaceSupportKHR(VkPhysicalDevice device, uint32_t family, VkSurfaceKHR surface,
                                                       VkBool32 *is_supported) {
    VkResult result = next_GetPhysicalDeviceSurfaceSupportKHR(device, family, surface, is_supported);
    const char *unable = getenv("TEST_GPU_CANNOT_PRESENT");
    if (unable && get(&device_numbers, device) < atoi(unable)) *is_supported = VK_FALSE;
    return result;
}

static VkResult own_GetPhysicalDeviceSurfaceFormatsKHR(VkPhysicalDevice device, VkSurfaceKHR surface, uint32_t *count,
                                                       VkSurfaceFormatKHR *formats) {
    VkResult result = next_GetPhysicalDeviceSurfaceFormatsKHR(device, surface, count, formats);
    for (uint32_t i = 0; getenv("TEST_GPU_ONLY_SRGB") && formats && i < *count; i++) formats[i].format = VK_FORMAT_B8G8R8A8_SRGB;
    return result;
}

static VkResult own_CreateSwapchainKHR(VkDevice device, const VkSwapchainCreateInfoKHR *info,
                                       const VkAllocationCallbacks *allocator, VkSwapchainKHR *swapchain) {
    static const char *const modes[] = {"immediate", "mailbox", "fifo", "relaxed"};
    VkResult result = next_CreateSwapchainKHR(device, info, allocator, swapchain);
    if (result != VK_SUCCESS) return result;
    set(&swapchain_widths, *swapchain, info->imageExtent.width);
    FILE *log = fopen("swapchains", "a");
    if (log) {
        fprintf(log, "%u %s\n", info->imageExtent.width, modes[info->presentMode]);
        fclose(log);
    }
    return result;
}

static VkResult own_AcquireNextImage2KHR(VkDevice device, const VkAcquireNextImageInfoKHR *info, uint32_t *index) {
    char file[32];
    snprintf(file, sizeof file, "starve-%.0f", get(&swapchain_widths, info->swapchain));
    double deadline = seconds() + 1e-9 * info->timeout;
    while (exists(file)) {
        if (seconds() > deadline) return VK_TIMEOUT;
        usleep(2000);
    }
    return next_AcquireNextImage2KHR(device, info, index);
}

static VkResult own_QueuePresentKHR(VkQueue queue, const VkPresentInfoKHR *info) {
    if (info->waitSemaphoreCount == 0) fputs("Validation Error: a present waits on no semaphore\n", stderr);
    return next_QueuePresentKHR(queue, info);
}

/* The loader's interface */

static VkResult own_CreateInstance(const VkInstanceCreateInfo *info, const VkAllocationCallbacks *allocator,
                                   VkInstance *instance) {
    VkLayerInstanceCreateInfo *link = (void *)info->pNext;
    while (link->sType != VK_STRUCTURE_TYPE_LOADER_INSTANCE_CREATE_INFO || link->function != VK_LAYER_LINK_INFO)
        link = (void *)link->pNext;
    next_GetInstanceProcAddr = link->u.pLayerInfo->pfnNextGetInstanceProcAddr;
    link->u.pLayerInfo = link->u.pLayerInfo->pNext;
    VkResult result = ((PFN_vkCreateInstance)next_GetInstanceProcAddr(NULL, "vkCreateInstance"))(info, allocator, instance);
    if (result != VK_SUCCESS) return result;
#define LOAD_OF_INSTANCE(name) next_##name = (PFN_vk##name)next_GetInstanceProcAddr(*instance, "vk" #name);
    INSTANCE_FUNCTIONS(LOAD_OF_INSTANCE)
    LOAD_OF_INSTANCE(CreateDevice)
    return result;
}

static VkResult own_CreateDevice(VkPhysicalDevice physical, const VkDeviceCreateInfo *info,
                                 const VkAllocationCallbacks *allocator, VkDevice *device) {
    VkLayerDeviceCreateInfo *link = (void *)info->pNext;
    while (link->sType != VK_STRUCTURE_TYPE_LOADER_DEVICE_CREATE_INFO || link->function != VK_LAYER_LINK_INFO)
        link = (void *)link->pNext;
    next_GetDeviceProcAddr = link->u.pLayerInfo->pfnNextGetDeviceProcAddr;
    link->u.pLayerInfo = link->u.pLayerInfo->pNext;
    VkResult result = next_CreateDevice(physical, info, allocator, device);
    if (result != VK_SUCCESS) return result;
#define LOAD_OF_DEVICE(name) next_##name = (PFN_vk##name)next_GetDeviceProcAddr(*device, "vk" #name);
    DEVICE_FUNCTIONS(LOAD_OF_DEVICE)
    return result;
}

#define OFFER(function) if (strcmp(name, "vk" #function) == 0) return (PFN_vkVoidFunction)own_##function;

static PFN_vkVoidFunction own_GetDeviceProcAddr(VkDevice device, const char *name) {
    OFFER(GetDeviceProcAddr)
    DEVICE_FUNCTIONS(OFFER)
    return next_GetDeviceProcAddr(device, name);
}

static PFN_vkVoidFunction own_GetInstanceProcAddr(VkInstance instance, const char *name) {
    OFFER(GetInstanceProcAddr)
    OFFER(CreateInstance)
    OFFER(CreateDevice)
    INSTANCE_FUNCTIONS(OFFER)
    return next_GetInstanceProcAddr ? next_GetInstanceProcAddr(instance, name) : NULL;
}

VkResult vkNegotiateLoaderLayerInterfaceVersion(VkNegotiateLayerInterface *layer) {
    layer->loaderLayerInterfaceVersion = 2;
    layer->pfnGetInstanceProcAddr = own_GetInstanceProcAddr;
    layer->pfnGetDeviceProcAddr = own_GetDeviceProcAddr;
    return VK_SUCCESS;
}
