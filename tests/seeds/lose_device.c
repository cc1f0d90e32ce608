/* A Vulkan layer for tests. Once the file "lose-device" is in the working folder, it deletes that, and every submission
 * of this process fails as it does after a GPU's reset. */
#include <string.h>
#include <unistd.h>
#include <vulkan/vk_layer.h>

static PFN_vkGetInstanceProcAddr next_of_instance;
static PFN_vkGetDeviceProcAddr next_of_device;
static PFN_vkQueueSubmit next_submit;
static PFN_vkQueueSubmit2 next_submit2;
static VkInstance the_instance;

static int is_lost(void) {
    static int lost;
    return lost |= unlink("lose-device") == 0;
}

static VkResult submit(VkQueue queue, uint32_t count, const VkSubmitInfo *all, VkFence fence) {
    return is_lost() ? VK_ERROR_DEVICE_LOST : next_submit(queue, count, all, fence);
}

static VkResult submit2(VkQueue queue, uint32_t count, const VkSubmitInfo2 *all, VkFence fence) {
    return is_lost() ? VK_ERROR_DEVICE_LOST : next_submit2(queue, count, all, fence);
}

static VkResult create_instance(const VkInstanceCreateInfo *info, const VkAllocationCallbacks *heap, VkInstance *made) {
    VkLayerInstanceCreateInfo *link = (void *)info->pNext;
    while (link->sType != VK_STRUCTURE_TYPE_LOADER_INSTANCE_CREATE_INFO || link->function != VK_LAYER_LINK_INFO)
        link = (void *)link->pNext;
    next_of_instance = link->u.pLayerInfo->pfnNextGetInstanceProcAddr;
    link->u.pLayerInfo = link->u.pLayerInfo->pNext;
    VkResult result = ((PFN_vkCreateInstance)next_of_instance(NULL, "vkCreateInstance"))(info, heap, made);
    the_instance = *made;
    return result;
}

static VkResult create_device(VkPhysicalDevice gpu, const VkDeviceCreateInfo *info, const VkAllocationCallbacks *heap,
                              VkDevice *made) {
    VkLayerDeviceCreateInfo *link = (void *)info->pNext;
    while (link->sType != VK_STRUCTURE_TYPE_LOADER_DEVICE_CREATE_INFO || link->function != VK_LAYER_LINK_INFO)
        link = (void *)link->pNext;
    next_of_device = link->u.pLayerInfo->pfnNextGetDeviceProcAddr;
    link->u.pLayerInfo = link->u.pLayerInfo->pNext;
    VkResult result = ((PFN_vkCreateDevice)next_of_instance(the_instance, "vkCreateDevice"))(gpu, info, heap, made);
    next_submit = (PFN_vkQueueSubmit)next_of_device(*made, "vkQueueSubmit");
    next_submit2 = (PFN_vkQueueSubmit2)next_of_device(*made, "vkQueueSubmit2");
    return result;
}

static PFN_vkVoidFunction of_device(VkDevice device, const char *name) {
    if (!strcmp(name, "vkGetDeviceProcAddr")) return (PFN_vkVoidFunction)of_device;
    if (!strcmp(name, "vkQueueSubmit")) return (PFN_vkVoidFunction)submit;
    if (!strncmp(name, "vkQueueSubmit2", 14)) return (PFN_vkVoidFunction)submit2;
    return next_of_device(device, name);
}

static PFN_vkVoidFunction of_instance(VkInstance instance, const char *name) {
    if (!strcmp(name, "vkGetInstanceProcAddr")) return (PFN_vkVoidFunction)of_instance;
    if (!strcmp(name, "vkCreateInstance")) return (PFN_vkVoidFunction)create_instance;
    if (!strcmp(name, "vkCreateDevice")) return (PFN_vkVoidFunction)create_device;
    return next_of_instance ? next_of_instance(instance, name) : NULL;
}

VkResult vkNegotiateLoaderLayerInterfaceVersion(VkNegotiateLayerInterface *layer) {
    layer->loaderLayerInterfaceVersion = 2;
    layer->pfnGetInstanceProcAddr = of_instance;
    layer->pfnGetDeviceProcAddr = of_device;
    return VK_SUCCESS;
}
