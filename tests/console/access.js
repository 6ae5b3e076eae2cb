import assert from "node:assert/strict";
import { createHmac, randomUUID } from "node:crypto";
import { play, scene } from "./browser.js";

/** RFC 6238, as an authenticator app does it. */
function totp(base32) {
  const bits = [...base32.replaceAll(" ", "")].map((letter) =>
    "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567".indexOf(letter).toString(2).padStart(5, "0"),
  );
  const key = Buffer.from(
    bits
      .join("")
      .match(/.{8}/g)
      .map((byte) => parseInt(byte, 2)),
  );
  const step = Math.floor(Date.now() / 30_000)
    .toString(16)
    .padStart(16, "0");
  const mac = createHmac("sha1", key).update(Buffer.from(step, "hex")).digest();
  return String((mac.readUInt32BE(mac[19] & 15) & 0x7fffffff) % 1e6).padStart(6, "0");
}

await play(async (arrive) => {
  const email = `${randomUUID()}@example.com`;
  const invite = async (admin, role) => {
    await admin.follow("Usuarios");
    await admin.press("Invitar");
    await admin.fill({ "Nombre completo": "Contabilidad", "Correo electrónico": email, [role]: true });
    await admin.press("Invitar");
    const link = await admin.page.locator(".secret").innerText();
    await admin.press("Listo");
    return link;
  };
  const [first, second] = [await (await arrive()).signIn(scene.admin), await (await arrive()).signIn(scene.otherAdmin)];
  const links = [await invite(first, "Cajero"), await invite(second, "Colaborador")];

  const person = await arrive();
  const { page } = person;
  for (const link of links) {
    await page.goto(link);
    await person.at("Aceptar la invitación");
    await person.fill({ Contraseña: scene.password });
    await person.look("invitation");
    await person.press("Aceptar y entrar");
    await person.at("Hola, Contabilidad");
  }
  assert.deepEqual(await person.menu(), ["Inicio", "Documentos"]);

  // A second tab shares the session, and follows a switch of company.
  const otherTab = await page.context().newPage();
  await otherTab.goto(scene.url);
  await otherTab.getByRole("link", { name: "Documentos" }).waitFor();
  await person.press(/Cambiar de empresa/);
  await person.look("switch-company");
  await page.locator(".choice").filter({ hasNotText: "Actual" }).click();
  for (const tab of [page, otherTab]) await tab.getByRole("link", { name: "Facturas" }).waitFor();
  await otherTab.close();
  assert.deepEqual(await person.menu(), ["Inicio", "Facturas"]);

  await first.follow("Empresa");
  await first.fill({ "Exigir el segundo factor": true });
  await first.press("Guardar");
  await first.at("Active el segundo factor");
  await page.reload();
  await person.at("Active el segundo factor");
  await person.fill({ "Confirme su contraseña": scene.password });
  await person.press("Continuar");
  const secret = await page.locator(".secret").innerText();
  await person.look("enrolment");
  await person.fill({ "Código de verificación": totp(secret) });
  await person.press("Activar");
  const [recoveryCode] = (await page.locator("dialog .secret").innerText()).split("\n");
  await person.look("recovery-codes");
  await person.press("Listo");
  await person.at("Hola");
  await person.fromAccountMenu("Mi cuenta");
  await person.sees("Nuevos códigos de recuperación");
  await person.look("account");

  await person.fromAccountMenu("Cerrar sesión");
  await person.at("Iniciar sesión");
  await person.expecting(401, async () => {
    await person.fill({ "Correo electrónico": email, Contraseña: "no es esta" });
    await person.press("Entrar");
    await page.locator(".notice.danger").waitFor();
    await person.look("login-refused");
    await person.fill({ Contraseña: scene.password });
    await person.press("Entrar");
    await person.fill({ "Código de verificación": recoveryCode });
  });
  await person.look("login-second-factor");
  await person.press("Entrar");
  await person.at("Hola");

  await person.fromAccountMenu("English");
  await person.at("Hello, Contabilidad");
  assert.equal(await page.locator("html").getAttribute("lang"), "en");
  await person.look("home-english");
});
