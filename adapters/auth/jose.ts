// The parts of jose that `jwt()` loads on first use. A bundle then holds these and no others.
export { createLocalJWKSet } from "jose/jwks/local";
export { createRemoteJWKSet } from "jose/jwks/remote";
export { jwtVerify } from "jose/jwt/verify";
