[[vk::binding(0, 0)]] cbuffer Camera { float4x4 view; };
struct Model { float4 shift; };
[[vk::push_constant]] ConstantBuffer<Model> model;
struct Varyings { float4 clip : SV_Position; [[vk::location(0)]] float2 uv : UV; [[vk::location(1)]] nointerpolation uint shade : SHADE; };

Varyings main([[vk::location(0)]] float3 position : POSITION, [[vk::location(1)]] uint material : MATERIAL) {
    Varyings result = { mul(view, float4(position, 1) + model.shift), position.xy, material };
    return result;
}
