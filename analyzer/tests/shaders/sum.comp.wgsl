@group(0) @binding(3) var<storage, read_write> totals: array<atomic<u32>>;
@group(0) @binding(4) var picture: texture_storage_2d<rgba8unorm, write>;
var<workgroup> lanes: array<u32, 64>;

@compute @workgroup_size(64)
fn main(@builtin(local_invocation_index) lane: u32) {
    lanes[lane] = atomicLoad(&totals[lane]);
    workgroupBarrier();
    atomicAdd(&totals[0], countOneBits(lanes[63 - lane]));
    textureStore(picture, vec2u(lane, 0), vec4f(1));
}
