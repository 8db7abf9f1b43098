// npm's oidc-provider on loopback, for the federation tests: node server.mjs PORT REDIRECT_URI
// Its one account is `ann`, whose password is `wonderland`.
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import Provider, { errors } from "oidc-provider";

const [port, redirectUri] = process.argv.slice(2);
const scope = "openid profile email";
const knows = ({ username, password }) => username === "ann" && password === "wonderland";
const claims = { sub: "ann", preferred_username: "Änn", email: "ann@example.org", groups: ["staff", "guests"] };
const noBrowser = { redirect_uris: [], response_types: [] };

// By name, so that a browser sees another site than Ashlar's and applies its cookie rules.
const provider = new Provider(`http://localhost:${port}`, {
  clients: [
    {
      client_id: "cloud",
      client_secret: "s3cret +/:&",
      redirect_uris: [redirectUri],
      grant_types: ["authorization_code"],
    },
    { client_id: "cli", client_secret: "cli-secret", grant_types: ["password"], ...noBrowser },
    { client_id: "robot", client_secret: "robot-secret", grant_types: ["client_credentials"], ...noBrowser },
  ],
  claims: { openid: ["sub"], profile: ["preferred_username", "groups"], email: ["email"] },
  findAccount: (_, accountId) => ({ accountId, claims: () => claims }),
  pkce: { required: () => true },
  features: {
    devInteractions: { enabled: false },
    clientCredentials: { enabled: true },
    introspection: { enabled: true },
    revocation: { enabled: true },
    // The robot's access tokens are JWTs. All others are opaque.
    resourceIndicators: {
      defaultResource: (_, client) => (client.clientId === "robot" ? "urn:cloud" : undefined),
      getResourceServerInfo: () => ({ scope, audience: "cloud", accessTokenFormat: "jwt" }),
    },
  },
});

function consent(clientId) {
  const grant = new provider.Grant({ accountId: "ann", clientId });
  grant.addOIDCScope(scope);
  return grant.save();
}

async function passwordGrant(context) {
  const { client, params } = context.oidc;
  if (!knows(params)) throw new errors.InvalidGrant();
  const token = new provider.AccessToken({ accountId: "ann", client, scope, grantId: await consent(client.clientId) });
  context.body = { access_token: await token.save(), token_type: "Bearer", expires_in: token.expiration };
}
provider.registerGrantType("password", passwordGrant, ["username", "password", "scope"]);

// The form submits itself, as the test's browser has nobody at the keyboard.
async function loginPage(request, response) {
  if (!knows(Object.fromEntries(new URLSearchParams(await text(request))))) {
    response.setHeader("Content-Type", "text/html");
    return response.end(`<form method="post"><input name="username" value="ann">
      <input name="password" value="wonderland"></form><script>document.forms[0].submit()</script>`);
  }
  const result = { login: { accountId: "ann" }, consent: { grantId: await consent("cloud") } };
  return provider.interactionFinished(request, response, result);
}

const endpoints = provider.callback();
createServer((request, response) =>
  (request.url.startsWith("/interaction/") ? loginPage : endpoints)(request, response),
).listen(port, "127.0.0.1");
