// What keeps an admin from getting lost, or from doing something twice.

import assert from "node:assert/strict";
import { readFileSync, readdirSync } from "node:fs";
import { test } from "node:test";

import { open, press, profile, signIn } from "../browser/support/browser.js";
import { Visitor, addClient, addUser, admin, issuer, send } from "../browser/support/http.js";
import { ADMIN, at, post, put } from "./support.js";

const boss = await Visitor.signedIn(ADMIN);
const BROWSER = { accept: "text/html,application/xhtml+xml,*/*;q=0.8" };
const textOf = async (path, query) => (await boss.open(at(path, query))).text;
const items = async (path) => (await admin("GET", path)).items;

async function enter(t, path) {
  const page = await open(await profile(t), at(path));
  await signIn(page, ADMIN);
  return page;
}

test("an empty console leads through the first steps, and the overview then shows what needs attention", async () => {
  assert.match(await textOf("/admin"), /First steps.*Admins with no second factor: 1\./s);
  await addUser();
  assert.equal((await textOf("/admin")).match(/badge good">Done/g).length, 1);
  await addClient({ name: "Exposed", redirect_uris: ["http://shop.example/back"] });
  const overview = await textOf("/admin");
  assert.ok(!overview.includes("First steps") && overview.includes("Applications with a risky setting: 1."));
  assert.match(await textOf("/admin/applications", { only: "risky" }), /Exposed.*1 in all/s);
});

test("a browser always gets a page, and other callers get JSON as before", async () => {
  for (const [typed, meant] of [["/account/", "/account"], ["/login/?next=%2Fadmin", "/login?next=%2Fadmin"], ["/admin/login", "/admin"], ["/admin/users/", "/admin/users"], ["/account/name", "/account"]]) {
    assert.equal((await send(at(typed), { headers: BROWSER })).location, at(meant), typed);
  }
  for (const [path, status] of [["/nowhere", 404], ["/admin/nowhere", 404], ["//example.com/", 404], ["/oauth/token", 405]]) {
    const [page, plain] = [await send(at(path), { headers: BROWSER }), await send(at(path), { headers: { accept: "text/html, */*" } })];
    assert.deepEqual([page.status, plain.json.status], [status, status], path);
    assert.ok(page.text.includes("Nothing here") && !page.text.includes("example.com"), path);
  }
});

test("someone who is no admin is offered another account, which leads to the console", async (t) => {
  const [user, page] = [await addUser(), await open(await profile(t), at("/admin"))];
  await signIn(page, user);
  assert.match(await page.textContent(".lead"), new RegExp(user.username));
  await page.getByRole("link", { name: "Use another account" }).click();
  await signIn(page, ADMIN);
  assert.equal(page.url(), at("/admin"));
});

test("reloading an answer that shows a secret repeats nothing", async (t) => {
  const page = await enter(t, "/admin/applications/new");
  await page.fill("#name", "Twice");
  await press(page, "Add application");
  assert.equal((await page.reload()).status(), 409);
  const [{ id }, ...others] = await items("/clients?q=Twice");
  await page.goto(at("/admin/application/secret", { id }));
  await press(page, await page.locator("main [type=submit]").textContent());
  await page.reload();
  assert.equal(await page.textContent("h1"), "This was sent already");
  assert.deepEqual([others, (await items("/audit?action=client.secret")).length], [[], 1]);
});

test("a list is counted and filtered, names complete, and ticked rows are changed together", async (t) => {
  const csv = `username\n${Array.from({ length: 60 }, (_, n) => `clerk-${100 + n}`).join("\n")}`;
  const page = await enter(t, "/admin/users/import");
  await page.setInputFiles("#file", { name: "users.csv", mimeType: "text/csv", buffer: Buffer.from(csv) });
  for (const button of ["Try the file", "Import now"]) await press(page, button);
  await put("groups", "clerks");
  const tickAll = async (query, action) => {
    await page.goto(at("/admin/users", query));
    await page.check(".pick-all");
    await page.selectOption("[name=action]", action);
    await press(page, "Apply to ticked rows");
  };
  await tickAll({ q: "clerk" }, "join");
  await page.locator("#group").pressSequentially("LERK");
  await page.locator("#group-known option[value=clerks]").waitFor({ state: "attached" });
  await page.fill("#group", "clerks");
  await press(page, "Add these users to a group");
  assert.equal((await items("/groups/clerks/members")).length, 50);
  assert.equal(new URL(page.url()).searchParams.get("q"), "clerk");
  await post(boss, at("/admin/group", { group: "clerks" }), { user: "clerk-159" });
  for (const query of [{}, { q: "CLERK" }]) assert.match(await textOf("/admin/group", { group: "clerks", ...query }), /51 in all/);
  assert.match(await textOf("/admin/users", { q: "clerk" }), /60 in all/);

  await tickAll({}, "disable");
  assert.deepEqual(await items("/users?only=disabled"), [], "it asks first");
  await press(page, "Disable these users");
  assert.match(await page.textContent("main"), /Done for 49 of the rows.*admin.*this is you/s);
  assert.match(await textOf("/admin/users", { only: "disabled" }), /49 in all/);

  const [member] = await items("/groups/clerks/members");
  await post(boss, at("/admin/group/many", { group: "clerks", pick7: member.id }));
  assert.equal((await items("/groups/clerks/members")).length, 50);
  assert.equal((await post(boss, at("/admin/group/rename", { group: "clerks" }), { name: "office" })).url, at("/admin/group", { group: "office", done: "renamed" }));
  await post(boss, at("/admin/groups/many", { pick0: "office" }));
  assert.deepEqual(await items("/groups"), []);
});

test("an application's groups complete, a misspelt one is named, and so is the commands' own client", async (t) => {
  await put("groups", "finance");
  const { id } = await addClient({ name: "Acme, Inc", allowed_groups: ["finanse"] });
  assert.match(await textOf("/admin/audit", { target: id }), /Added the application Acme, Inc\. \(Allowed groups → finanse\)/);
  const page = await enter(t, `/admin/application/edit?id=${id}`);
  assert.match(await page.textContent("main"), /admits nobody: finanse/);
  await page.fill("#allowed_groups", "");
  await page.locator("#allowed_groups").pressSequentially("nan");
  await page.getByRole("button", { name: "finance" }).click();
  await press(page, "Save changes");
  assert.deepEqual((await admin("GET", `/clients/${id}`)).allowed_groups, ["finance"]);
  assert.doesNotMatch(await page.textContent("main"), /admits nobody/);
  for (const action of ["block", "delete", "secret"]) {
    assert.match(await textOf(`/admin/application/${action}`, { id: "admin" }), /signet recover-admin/);
    assert.doesNotMatch(await textOf(`/admin/application/${action}`, { id }), /signet recover-admin/);
  }
});

test("the trail is in sentences, and errors are in the page's language", async () => {
  await admin("PATCH", "/settings", { session_ttl: 7200, registration_requires: [] });
  assert.match(await textOf("/admin/audit", { action: "settings.update" }), />Changed: [^<{]*→ 7200 s[^<{]*\.</);
  assert.match(await textOf("/admin/audit", { target: "admin" }), /The deployment was set up/);
  await addUser({ role: "admin" });
  assert.match(await textOf("/admin/audit", { action: "user.create" }), /Added the user \S+ \(Role → admin\)/);
  const chinese = await Visitor.signedIn(ADMIN, { "accept-language": "zh-CN" });
  assert.match((await post(chinese, at("/admin/groups"), { group: ".." })).text, /class="error">此项无效：不能是/);
  assert.match((await chinese.open(at("/admin/user", { id: "nobody" }))).text, /该用户不存在/);
  assert.match((await chinese.open(`${issuer}/oauth/authorize?client_id=nobody`)).text, /client_id 不存在或已被封禁/);
});

test("every action that the code records has its sentence", () => {
  const read = (file) => readFileSync(`../src/${file}`, "utf8");
  const files = readdirSync("../src", { recursive: true }).filter((file) => file.endsWith(".rs") && !file.includes("contract"));
  const actions = files.flatMap((file) => [...read(file).matchAll(/\.event\("([a-z_]+\.[a-z_]+)"/g)].map((found) => found[1]));
  const texts = read("pages/locales/en/console_events.ftl");
  assert.ok(actions.length > 50);
  assert.deepEqual(actions.filter((action) => !texts.includes(`event-${action.replace(".", "-")} =`)), []);
});
