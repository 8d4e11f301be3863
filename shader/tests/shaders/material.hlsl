[[vk::binding(0)]] Texture2D albedo;
[[vk::binding(1)]] SamplerState smooth_filter;
[[vk::binding(2)]] Texture2D<float> shadow;
[[vk::binding(3)]] SamplerComparisonState compare;
[[vk::binding(4)]] RWStructuredBuffer<uint> counts;
[[vk::binding(5)]] StructuredBuffer<float4> tints;
[[vk::binding(6)]] RWTexture2D<float2> motion;
[[vk::binding(7)]] Buffer<float4> table;

float4 look_up(Texture2D image, SamplerState how, float2 uv) { return image.Sample(how, uv); }

float4 main(float4 position : SV_Position, float2 uv : TEXCOORD0) : SV_Target1 {
    InterlockedAdd(counts[0], 1);
    motion[int2(position.xy)] = uv;
    return look_up(albedo, smooth_filter, uv) * shadow.SampleCmpLevelZero(compare, uv, 0.5) * tints[1] + table[0];
}
