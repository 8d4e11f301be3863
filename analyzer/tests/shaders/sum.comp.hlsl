[[vk::binding(4, 0)]] RWTexture2D<float4> picture;
groupshared uint partial[64];

[numthreads(64, 1, 1)]
void main(uint lane : SV_GroupIndex) {
    partial[lane] = lane;
    GroupMemoryBarrierWithGroupSync();
    InterlockedAdd(partial[0], countbits(partial[63 - lane]));
    picture[uint2(lane, 0)] = 1;
}
