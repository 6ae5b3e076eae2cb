import assert from "node:assert/strict";
import { play, scene } from "./browser.js";

await play(async (arrive) => {
  const admin = await (await arrive()).signIn(scene.admin);
  const { page } = admin;
  const totalIs = (amount) => page.locator("main .payable").getByText(amount).waitFor();
  const issue = async (button) => {
    await admin.press(button);
    await admin.press("Emitir");
  };

  await admin.open("/invoices/new");
  await admin.press("Emitir factura");
  await admin.sees("Es obligatorio.");
  await admin.fill({
    "Facturar a nombre de un cliente": true,
    "Número de documento": "800.197.268-1",
    "Nombre o razón social": "Cliente de Ejemplo S.A.S.",
    "Correo (opcional)": "pagos@example.com",
  });
  await admin.fill({ Descripción: "Resma de papel", Cantidad: "4", "Precio unitario": "18,500" });
  await admin.press("Emitir factura");
  await admin.sees("Escríbalo así: 25.000 o 1.500,50.");
  await admin.fill({ "Precio unitario": "18.500", "Descuento %": "5" });
  await totalIs("$ 83.657,00");
  for (const Descripción of ["Por error", "Almuerzo"]) {
    await admin.press("Agregar línea");
    await admin.fill({ Descripción, Cantidad: "2", "Precio unitario": "10.000,50", Impuesto: "INC 8\u00a0%" });
  }
  await admin.control("button", "Quitar la línea").nth(1).click();
  await page.getByText("Más opciones").click();
  await admin.fill({ "Forma de pago": "A crédito", Vence: "15/01/2099", "Recargo %": "1", "ReteIVA %": "15" });
  await totalIs("$ 106.161,09");
  await admin.press("Emitir factura");
  await page.locator("[name='customer/id'][aria-invalid]:focus").waitFor();
  await admin.fill({ "Número de documento": "800.197.268-4" });
  await admin.look("invoice-form");
  await admin.press("Emitir factura");
  await admin.sees("¿Emitir esta factura?");
  await admin.look("invoice-confirmation");
  await admin.press("Volver");
  await issue("Emitir factura");

  // The stand-in rejects it. The correction keeps its number, and every amount.
  await admin.at("Factura SETP990000001");
  await admin.sees("No está informado el DV del NIT");
  await admin.look("invoice-rejected");
  const sums = await page.locator(".sums").innerText();
  await admin.follow("Corregir");
  await admin.at("Corregir factura");
  await issue("Firmar de nuevo");
  await admin.sees("La DIAN la aceptó");
  await admin.at("Factura SETP990000001");
  assert.equal(await page.locator(".sums").innerText(), sums);
  await admin.sees("15/01/2099");
  await admin.look("invoice");
  await admin.press("Más acciones");
  assert.match(String(await admin.downloads(/^Contenedor/)), /<AttachedDocument/);

  await admin.press("Más acciones");
  await admin.press("Emitir nota crédito");
  await admin.at("Nueva nota crédito");
  await admin.control("button", "Quitar la línea").last().click();
  await admin.fill({ Cantidad: "1" });
  await totalIs("$ 21.090,00");
  await admin.look("credit-note");
  await issue("Emitir nota crédito");
  await admin.at("Nota crédito NC1");
  await admin.follow("SETP990000001");
  await admin.at("Factura SETP990000001");
  await admin.press("Más acciones");
  await admin.press("Emitir nota débito");
  await admin.fill({ Descripción: "Intereses de mora", "Precio unitario": "1.200", Impuesto: "Excluido" });
  await issue("Emitir nota débito");
  await admin.at("Nota débito ND1");

  await admin.follow("Facturas");
  await admin.follow("SETP990000000");
  await admin.press("Más acciones");
  await admin.press("Emitir nota crédito");
  await admin.fill({ Motivo: "Anulación de factura electrónica" });
  await totalIs("$ 1.190,00");
  await admin.lacks("button", "Agregar línea");
  await issue("Emitir nota crédito");
  await admin.at("Nota crédito NC2");
  await admin.follow("SETP990000000");
  await admin.sees("Acreditada en su totalidad");
  assert.deepEqual(await page.locator("table a").allInnerTexts(), ["NC2"]);
  await admin.press("Más acciones");
  await admin.lacks("button", "Emitir nota crédito");
  await page.keyboard.press("Escape");

  await admin.follow("Facturas");
  await admin.at("Facturas");
  await admin.look("invoices");
  await admin.fill({ Tipo: "Nota débito" });
  await admin.stopsSeeing("NC1");
  assert.equal(
    String(await admin.downloads("Exportar CSV"))
      .trim()
      .split("\n").length,
    2,
  );

  await admin.follow("Nueva factura");
  await admin.fill({ "Facturar a nombre de un cliente": true, "Número de documento": "800197268" });
  await page.keyboard.press("Tab");
  await page.waitForFunction(() => document.querySelector("[name='customer/email']").value === "pagos@example.com");

  await admin.fill({ "Número de documento": "900123456" });
  await page.keyboard.press("Tab");
  await page.waitForFunction(() => document.querySelector("[name='customer/name']").value === "Compradora Ñandú");
  assert.equal(await admin.field("Correo (opcional)").inputValue(), "");
  await admin.follow("Inicio");
  await admin.press(/^Nueva factura/);
  assert.equal(await admin.field("Número de documento").inputValue(), "900123456");
  await admin.press("Empezar de nuevo");
  await admin.field("Número de documento").waitFor({ state: "hidden" });

  await admin.follow("Facturas recibidas");
  await admin.drops("[data-drop]", "factura.xml", scene.supplied);
  await admin.sees("Firma íntegra");
  await admin.press("Cerrar");
  await admin.look("received-list");
  await admin.follow("SETP990000000");
  await admin.at("Factura SETP990000000");
  await admin.lacks("button", "Registrar: Aceptación expresa");
  for (const event of ["Acuse de recibo", "Recibo del bien o servicio"]) {
    await admin.press(`Registrar: ${event}`);
    await admin.fill({ "Nombres de quien recibe": "Nombre", Apellidos: "Apellido", Cédula: "1020304" });
    await admin.press("Enviar a la DIAN");
    await page.getByRole("listitem").filter({ hasText: event }).getByText("Registrado").waitFor();
  }
  await admin.look("received");
  await admin.press("Registrar: Reclamo");
  await admin.press("Enviar a la DIAN");
  await admin.stopsSeeing("Aceptación expresa");
  assert.equal(String(await admin.downloads("Descargar el original")), scene.supplied);

  // A draft must not hold the page open once the session is another's.
  await admin.follow("Inicio");
  await admin.press(/^Nueva factura/);
  await admin.fill({ Descripción: "Sin terminar" });
  await admin.fromAccountMenu("Cerrar sesión");
  await admin.at("Iniciar sesión");
});
