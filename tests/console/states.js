// Each screen of a new company and of the platform: while it loads, when the server fails, and once it recovers.

import assert from "node:assert/strict";
import { gate, play, scene } from "./browser.js";

const DATA = /\/api\/v1\/(?!auth)/;
const ABSENT = "00000000-0000-7000-8000-000000000000";

async function tour(user, paths) {
  const { page } = user;
  for (const path of paths) {
    const name = path.replaceAll("/", "-");
    await user.open("/account");
    await user.at("Mi cuenta");
    const held = gate();
    await page.route(DATA, (route) => held.passage.then(() => route.abort()).catch(() => {}));
    await user.expecting("ERR_FAILED", async () => {
      await user.open(path);
      await user.control("status", "Cargando").first().waitFor();
      if (path.length < 8) await user.look(`loading${name}`, { isLoading: true });
      held.open();
      await user.sees("No hay conexión con el servidor");
      if (path.length < 8) await user.look(`error${name}`);
      await page.unrouteAll({ behavior: "wait" });
      await user.press("Reintentar");
      await user.stopsSeeing("No hay conexión con el servidor");
      await user.look(`empty${name}`);
    });
    assert.equal(await page.locator(".failed").count(), 0, path);
  }
}

const menuPaths = (user) =>
  user.page.locator(".sidebar nav a").evaluateAll((links) => links.map((link) => link.hash.slice(1)));

await play(async (arrive) => {
  const admin = await (await arrive()).signIn(scene.admin);
  await tour(admin, [...(await menuPaths(admin)), "/documents/trash", "/invoices/new", "/api-keys"]);
  await admin.expecting(404, async () => {
    for (const kind of ["documents", "documents/folders", "invoices", "received"]) {
      await admin.open("/account");
      await admin.at("Mi cuenta");
      await admin.open(`/${kind}/${ABSENT}`);
      await admin.at("No se pudo abrir");
      await admin.lacks("button", "Reintentar");
    }
  });
  await admin.look("absent");

  const operator = await (await arrive()).signIn(scene.platformAdmin.email, scene.platformAdmin.password);
  await tour(operator, await menuPaths(operator));
});
