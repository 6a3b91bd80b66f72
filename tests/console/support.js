// The console without a browser, and something for each of its pages to show.

import assert from "node:assert/strict";

import { Visitor, addClient, addUser, admin, grant, issuer } from "../browser/support/http.js";

export const ADMIN = { username: "admin", password: process.env.ADMIN_PASSWORD };

export const at = (path, query) => `${issuer}${path}${query ? `?${new URLSearchParams(query)}` : ""}`;
export const put = (...segments) => admin("PUT", `/${segments.map(encodeURIComponent).join("/")}`);
export const csrfOf = (page) => page.text.match(/name="csrf" value="(.*?)"/)[1];

/** The list from which the router is built. */
export const routesFor = async (visitor) => (await visitor.send(at("/admin/routes"))).json;

export const passwordGrant = (app, { username, password }) =>
  grant({ grant_type: "password", client_id: app.id, client_secret: app.secret, username, password });

/** One of everything, each with `mark` at the end of its name. */
export async function world(mark = "") {
  const [group, method, source, item] = ["Physicists", "read", "EAST", "plasma current"].map((name) => name + mark);
  const user = await addUser({ username: `mei${mark}`, email: "mei@example.com", phone: "+447700900123" });
  const fields = { name: `Ledger${mark}`, audience: `ledger${mark}`, grants: ["password"], redirect_uris: ["https://ledger.example/back"] };
  const app = await addClient({ id: `ledger${mark.replaceAll(" ", "/")}`, ...fields });
  await Promise.all([put("groups", group), put("methods", method), put("sources", source)]);
  await Promise.all([put("sources", source, "items", item), put("methods", method, "sources", source), put("groups", group, "members", user.id)]);
  const rule = await admin("POST", `/groups/${encodeURIComponent(group)}/rules`, { method, source, item });
  const visitor = await Visitor.signedIn(user, { "user-agent": `Mozilla/5.0 (iPhone) Safari/604.1${mark}` });
  const [session] = (await admin("GET", `/users/${user.id}/sessions`)).items;
  const foreign = await addClient({ name: `Planner${mark}`, consent: true, redirect_uris: ["https://planner.example/back"] });
  await visitor.submit(await visitor.open(at("/oauth/authorize", { response_type: "code", client_id: foreign.id })), { decision: "allow" });
  await visitor.open(at("/oauth/authorize", { client_id: app.id, redirect_uri: `https://typo.example/${mark}` }));
  const provider = await admin("POST", "/providers", { id: "hr", kind: "scim", name: `Staff list${mark}` });
  const [key] = (await admin("GET", "/keys")).items;
  const [room] = (await admin("GET", "/cluster")).rooms;

  const named = { group, method, source, item, user: user.username, session: session.id, rule: rule.id, kid: key.kid, client: foreign.id, provider: provider.id };
  const query = { ...named, room: room.name, shard: room.shards[0]?.address ?? "" };
  /** An address at which the route has something to show. */
  const picked = (path) => ({ applications: app.id, groups: group, methods: method, sources: source, source: item })[path.split("/")[2]] ?? user.id;
  const addressOf = (path) => at(path, { ...query, ...(path.endsWith("/many") && { pick0: picked(path) }), id: { application: app.id, provider: provider.id }[path.split("/")[2]] ?? user.id });
  return { user, app, group, method, source, item, addressOf };
}

/** Opens a page, and posts `fields` to it with the form's token. */
export async function post(visitor, address, fields = {}) {
  const page = await visitor.open(address);
  assert.equal(page.status, 200, address);
  return visitor.open(address, { form: { csrf: csrfOf(page), ...fields } });
}
