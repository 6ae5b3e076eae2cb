import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { fixture, play, scene } from "./browser.js";

const printedLogin = (role) => new RegExp(`(${role}@\\S+) +(\\S+)`).exec(scene.printed).slice(1);

await play(async (arrive) => {
  const admin = await arrive();
  await admin.open("/");
  await admin.at("Iniciar sesión");
  await admin.look("login");
  await admin.signIn(...printedLogin("admin"));
  await admin.at("Hola, Gerencia");
  await admin.chooses(/^Subir archivos/, fixture("real/contrato.pdf"));
  await admin.sees("Carga terminada");
  await admin.page.getByRole("main").getByRole("link", { name: "contrato.pdf" }).click();
  assert.deepEqual(await admin.downloads("Descargar"), readFileSync(fixture("real/contrato.pdf")));

  await admin.follow("Inicio");
  await admin.press(/^Nueva factura/);
  await admin.fill({ Descripción: "Café tostado 500 g", Cantidad: "3", "Precio unitario": "25.000" });
  await admin.sees("$ 89.250,00");
  await admin.press("Emitir factura");
  await admin.press("Emitir");
  await admin.at("Factura SETP990000000");
  await admin.sees("Está firmada");
  assert.match(String(await admin.downloads("XML")), /<cbc:PayableAmount currencyID="COP">89250.00<.*/);
  assert.equal(String(await admin.downloads("PDF")).slice(0, 5), "%PDF-");

  const stored = await admin.page.evaluate(() => [{ ...localStorage }, { ...sessionStorage }, document.cookie]);
  assert.deepEqual(stored, [{ "legajo.signedIn": "yes" }, {}, ""]);

  // The cashier uses the keyboard alone.
  const cashier = await arrive();
  const { keyboard } = cashier.page;
  const tabTo = async (control) => {
    await control.waitFor();
    for (let presses = 0; !(await control.evaluate((element) => element === document.activeElement)); presses++) {
      assert.ok(presses < 40, `the keyboard does not reach ${control}`);
      await keyboard.press("Tab");
    }
  };
  await cashier.open("/");
  await cashier.at("Iniciar sesión");
  await keyboard.type(`${printedLogin("cajero")[0]}`);
  await keyboard.press("Tab");
  await keyboard.type(`${printedLogin("cajero")[1]}\n`);
  await cashier.at("Hola, Caja principal");
  assert.deepEqual(await cashier.menu(), ["Inicio", "Facturas"]);
  await cashier.lacks("button", /^Subir archivos/);
  await tabTo(cashier.control("button", /^Nueva factura/));
  await keyboard.press("Enter");
  await tabTo(cashier.field("Descripción"));
  await keyboard.type("Tinto");
  await tabTo(cashier.field("Precio unitario"));
  await keyboard.type("2500\n");
  await tabTo(cashier.control("button", "Emitir"));
  await keyboard.press("Enter");
  await cashier.at("Factura SETP990000001");
  await cashier.sees("Está firmada");
  await cashier.sees("$ 2.975,00");
  await cashier.lacks("button", "Más acciones");
  await cashier.follow("Inicio");
  await cashier.at("Hola");
  await cashier.look("home-cashier");
  for (const path of ["/documents", "/users", "/dian", "/platform/tenants"]) {
    await cashier.open(path);
    await cashier.at("Sin permiso");
    await cashier.open("/nowhere");
    await cashier.at("Página no encontrada");
  }

  await admin.follow("Inicio");
  await admin.sees("SETP990000001");
  await admin.stopsSeeing("emitida");
  await admin.look("home");
  await admin.page.setViewportSize({ width: 375, height: 740 });
  await admin.press("Menú");
  await admin.look("phone-menu");
});
