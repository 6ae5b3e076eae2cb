import { play, scene } from "./browser.js";

await play(async (arrive) => {
  const cashier = await (await arrive()).signIn(scene.cashier);
  const cashierIsBlocked = async (remedy) => {
    await cashier.open("/invoices/new");
    await cashier.page.reload();
    await cashier.at("Nueva factura");
    await cashier.sees(remedy);
    await cashier.lacks("button", "Emitir factura");
    await cashier.lacks("link", remedy);
  };
  await cashierIsBlocked("Configurar facturación electrónica");
  await cashier.look("blocked-cashier");

  const admin = await (await arrive()).signIn(scene.admin);
  const upload = async ({ certBase64, password }, typed = password) => {
    await admin.field("Archivo .p12 o .pfx").setInputFiles({
      name: "firma.p12",
      mimeType: "application/x-pkcs12",
      buffer: Buffer.from(certBase64, "base64"),
    });
    await admin.fill({ "Contraseña del certificado": typed });
    await admin.press(/el certificado$/);
  };
  await admin.follow("Configurar facturación electrónica");
  await admin.sees("Falta el NIT y la razón social");
  await admin.fill({
    NIT: "900.123.456-1",
    "Razón social": "Ejemplo S.A.S.",
    Municipio: "Medellín (Antioquia)",
    Dirección: "Calle 10 # 20-30",
    "Correo de recepción": "facturas@example.com",
  });
  await admin.expecting(400, async () => {
    await admin.press("Guardar");
    await admin.page.locator("[name=issuerNit][aria-invalid]:focus").waitFor();
  });
  await admin.look("dian-company");
  await admin.fill({ NIT: "900.123.456-8" });
  await admin.press("Guardar");
  await admin.fill({
    "Identificador del software": "56f2ae4e-9812-4fad-9255-08fcfcd5ccb0",
    "PIN del software": "13579",
    "Identificador del set de pruebas": "7c1f9a52-3b0e-4c55-9d21-6a8e0f4b2d17",
  });
  await admin.look("dian-software");
  await admin.press("Guardar");
  await admin.expecting(400, async () => {
    await upload(scene.expired, "otra");
    await admin.page.locator("main .notice.danger, [aria-invalid]").waitFor();
  });
  await upload(scene.expired);
  await admin.sees("El certificado de firma venció");

  await cashierIsBlocked("Renueve su certificado");
  await admin.follow("Facturas");
  await admin.at("Facturas");
  await admin.lacks("link", "Nueva factura");
  await admin.look("blocked-admin");
  await admin.follow("Renueve su certificado");
  await upload(scene.certificate);
  await admin.sees("La empresa puede emitir facturas");
  await admin.look("dian-certificate");

  await admin.follow(/Set de pruebas/);
  await admin.press("Enviar documentos de prueba");
  await admin.fill({ Facturas: "1", "Notas crédito": "0", "Notas débito": "0" });
  await admin.press("Enviar");
  await admin.sees("Aceptados: 1 de 1");
  await admin.look("dian-test-set");

  await admin.follow(/Numeración/);
  await admin.fill({ Ambiente: "Producción" });
  await admin.press("Guardar");
  await admin.sees("Falta la resolución y la clave técnica");
  await admin.look("dian-numbering");
  await admin.fill({
    Resolución: "18764000000001",
    Prefijo: "FE",
    "Primer número": "1",
    "Último número": "5.000",
    "Vigente desde": "15/01/2025",
    "Vigente hasta": "15/01/2099",
    "Clave técnica": "ffeeddccbbaa99887766554433221100ffeeddcc",
  });
  await admin.press("Guardar");
  await admin.sees("La empresa puede emitir facturas");
  await cashier.page.reload();
  await cashier.control("button", "Emitir factura").waitFor();
});
