[[vk::binding(1, 0)]] Texture2D albedo;
[[vk::binding(2, 0)]] SamplerState smooth;

float4 main(float4 at : SV_Position, [[vk::location(0)]] float2 uv : UV, [[vk::location(1)]] nointerpolation uint shade : SHADE) : SV_Target0 {
    clip(at.x - 1);
    return albedo.Sample(smooth, uv, int2(-8, 7)) * shade;
}
