import { createServer } from "node:http";
import Provider from "oidc-provider";
import { generateKeyPairSync } from "node:crypto";

const SECRET = "s3cret +/:%~";
const { privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });

/** Calls `body` with a real OAuth2 server, whose access tokens last `ttl` seconds. */
export async function withOAuth2({ ttl = 3600 }, body) {
  const server = createServer();
  await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
  const url = `http://127.0.0.1:${server.address().port}`;
  const client = {
    client_secret: SECRET,
    grant_types: ["client_credentials", "refresh_token", "authorization_code"],
    redirect_uris: [`${url}/unused`],
    id_token_signed_response_alg: "ES256",
  };
  const provider = new Provider(url, {
    clients: [{ ...client, client_id: "my-app" }],
    features: { clientCredentials: { enabled: true }, devInteractions: { enabled: false } },
    scopes: ["read", "write", "offline_access"],
    rotateRefreshToken: true,
    jwks: { keys: [privateKey.export({ format: "jwk" })] },
    cookies: { keys: ["unused"] },
    findAccount: (_, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
    ttl: { ClientCredentials: ttl, AccessToken: ttl, RefreshToken: 3600, Grant: 3600 },
  });
  const grants = [];
  provider.on("grant.success", ({ oidc }) => grants.push(oidc.params.grant_type));
  server.on("request", provider.callback());
  const find = async (header = "") => {
    const token = header.replace("Bearer ", "");
    return await provider.ClientCredentials.find(token) ?? await provider.AccessToken.find(token);
  };
  try {
    return await body({
      grants,
      options: { tokenUrl: `${url}/token`, clientId: "my-app", clientSecret: SECRET },
      /** The live token in an Authorization header. */
      find,
      revoke: async (header) => await (await find(header)).destroy(),
      /** What a user's consent would leave. */
      async newRefreshToken() {
        const owner = { accountId: "ada", clientId: "my-app" };
        const scope = "offline_access read";
        const grant = new provider.Grant(owner);
        grant.addOIDCScope(scope);
        const grantId = await grant.save();
        return await new provider.RefreshToken({
          ...owner,
          grantId,
          scope,
          gty: "authorization_code",
        })
          .save();
      },
    });
  } finally {
    server.close();
    server.closeAllConnections();
  }
}
