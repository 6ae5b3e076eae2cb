import assert from "node:assert/strict";
import { fixture, gate, play, scene } from "./browser.js";

const MARKUP = `<img src=x onerror=alert(1)> & "acta".txt`;
const text = (name, content) => ({ name, mimeType: "text/plain", buffer: Buffer.from(content) });

await play(async (arrive) => {
  const colleague = await (await arrive()).signIn(scene.colleague);
  await colleague.fromAccountMenu("Mi cuenta");
  await colleague.fill({ "Nombre completo": "Archivo central" });
  await colleague.press("Guardar");
  await colleague.sees("Perfil guardado");

  const admin = await (await arrive()).signIn(scene.admin);
  const { page } = admin;
  await admin.follow("Documentos");
  for (const name of ["Legal", "Contratos"]) {
    await admin.press("Nueva carpeta");
    await admin.fill({ Nombre: name });
    await admin.press("Crear");
    await page.locator(".folder-tiles").getByText(name).click();
    await admin.at(name);
  }

  // Uploads: held on the way, so that their progress shows.
  const held = gate();
  await page.route("**/documents/upload", (route) => held.passage.then(() => route.continue()), { times: 1 });
  await admin.drops("[data-drop]", MARKUP, "Primera versión");
  await admin.control("progressbar", MARKUP).waitFor();
  await admin.look("uploading");
  held.open();
  await admin.sees("Carga terminada");
  await admin.chooses("Subir archivos", ["search/lease.pdf", "search/scan.png", "real/ventas.xlsx"].map(fixture));
  for (const name of [MARKUP, "lease.pdf", "scan.png", "ventas.xlsx"])
    await page.getByRole("cell").getByRole("link", { name }).waitFor();
  assert.equal(await page.locator("main img").count(), 0);
  await admin.expecting(409, async () => {
    await admin.chooses(
      "Subir archivos",
      text(MARKUP, "Segunda versión del acta, con la cláusula de renovación automática"),
    );
    await admin.sees("Sin subir: 1");
  });
  await admin.look("upload-refused");
  await admin.press("Subir como nueva versión");
  await admin.sees("Carga terminada");
  await admin.press("Cerrar");
  await admin.look("folder");

  // The text is read in the background.
  await page.getByRole("searchbox").fill("renovacion");
  await admin.press("Buscar");
  await admin.at("Documentos");
  for (
    let tries = 0;
    (await page.locator("table, .state").waitFor(), await page.locator("mark").count()) === 0;
    tries++
  ) {
    assert.ok(tries < 60, "the search never finds it");
    await page.reload();
  }
  assert.deepEqual(await page.locator("mark").allInnerTexts(), ["renovación"]);
  await admin.look("search");

  await admin.follow(MARKUP);
  await admin.at(MARKUP);
  const address = page.url().split("#")[1];
  await admin.tab("Versiones (2)");
  await admin.look("versions");
  await page.getByRole("row").last().getByRole("button").click();
  await admin.press("Restaurar");
  await admin.sees("Versiones (3)");
  assert.equal(String(await admin.downloads("Descargar")), "Primera versión");
  await admin.press("Más acciones");
  await admin.press("Editar detalles");
  await admin.fill({ Descripción: "<b>Firmada</b>", Etiquetas: "socios, 2027", Área: "legal" });
  await admin.look("edit-document");
  await admin.press("Guardar");
  await admin.sees("<b>Firmada</b>");

  await colleague.expecting(403, async () => {
    await colleague.open(address);
    await colleague.sees("No tiene acceso");
  });
  await admin.tab("Compartir");
  await admin.fill({ "Persona o rol": "Archivo central" });
  await admin.press("Dar acceso");
  await admin.control("button", "Quitar a Archivo central").waitFor();
  await admin.press("Crear enlace");
  await admin.press("Crear");
  assert.equal(await (await fetch(await page.locator(".secret").innerText())).text(), "Primera versión");
  await admin.press("Listo");
  await admin.look("sharing");
  await colleague.page.reload();
  await colleague.at(MARKUP);
  for (const name of ["Nueva versión", "Más acciones"]) await colleague.lacks("button", name);
  assert.equal(String(await colleague.downloads("Descargar")), "Primera versión");

  await admin.tab("Retención");
  await admin.press("Cambiar");
  await admin.fill({ "Eliminar el": "01/03/2099" });
  await admin.press("Guardar");
  await admin.sees("01/03/2099");
  await admin.press("Aplicar retención legal");
  await admin.fill({ Motivo: "Litigio en curso" });
  await admin.press("Aplicar");
  await admin.control("button", "Levantar").waitFor();
  await admin.look("retention");
  await admin.press("Más acciones");
  await admin.lacks("button", "Eliminar");
  await page.keyboard.press("Escape");
  await admin.press("Levantar");
  await admin.press("Levantar");
  await admin.sees("No tiene.");
  await admin.tab("Historial");
  await admin.sees("Levantamiento de retención legal");
  await admin.look("history");

  await admin.press("Más acciones");
  await admin.press("Mover");
  await admin.control("radio", "Legal").check();
  await admin.look("move");
  await admin.press("Mover");
  await page.locator(".trail").getByText("Contratos").waitFor({ state: "hidden" });
  await admin.press("Más acciones");
  await admin.press("Eliminar");
  await admin.press("Eliminar");
  await admin.at("Legal");
  await admin.follow("Papelera");
  await admin.at("Papelera");
  await admin.sees(MARKUP);
  await admin.look("trash");
  await admin.press("Restaurar");
  await admin.sees("No hay nada en la papelera");

  await admin.follow("Todos");
  await admin.follow("scan.png");
  await page.waitForFunction(() => document.querySelector(".preview img")?.naturalWidth > 0);
  await admin.look("preview-image");
  await admin.follow("Contratos");
  const [pdf] = await Promise.all([page.waitForResponse(/disposition=inline/), admin.follow("lease.pdf")]);
  assert.deepEqual(
    [pdf.status(), pdf.headers()["content-type"], pdf.request().resourceType()],
    [200, "application/pdf", "document"],
  );
  // Chromium's viewer, inside the frame, says when it has drawn the file.
  for (let tries = 0, isDrawn = false; !isDrawn; tries++) {
    assert.ok(tries < 300, "the PDF is never drawn");
    await page.waitForTimeout(100);
    const viewer = page.frames().find((frame) => frame.url().startsWith("chrome-extension:"));
    isDrawn = await viewer?.evaluate(() => document.querySelector("pdf-viewer")?.getLoadSucceededForTesting?.());
  }
  await admin.look("preview-pdf");
  await admin.follow("Contratos");
  await admin.at("Contratos");
  await admin.press("Más acciones");
  assert.equal(String(await admin.downloads("Descargar como zip")).slice(0, 2), "PK");
  await admin.press("Más acciones");
  await admin.press("Compartir");
  await admin.fill({ "Persona o rol": "Rol: Colaborador" });
  await admin.press("Dar acceso");
  await admin.control("button", "Quitar a Colaborador").waitFor();
  await admin.look("folder-sharing");
});
