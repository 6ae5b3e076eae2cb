import assert from "node:assert/strict";
import { fixture, play, scene } from "./browser.js";

await play(async (arrive) => {
  const admin = await (await arrive()).signIn(scene.admin);
  const { page } = admin;
  const cashier = await (await arrive()).signIn(scene.cashier);

  await admin.follow("Roles");
  await admin.press("Nuevo rol");
  await admin.fill({ Nombre: "Revisoría" });
  await admin.press("Crear");
  await admin.control("heading", "Revisoría").waitFor();
  await admin.fill({ "Ver el registro de auditoría": true, "Administrar documentos": true });
  assert.ok(await admin.field("Ver documentos").isChecked());
  await admin.press("Guardar");
  await admin.sees("Rol guardado");
  await admin.look("roles");

  await admin.follow("Usuarios");
  const actOnCashier = async (action) => {
    await page.getByRole("row").filter({ hasText: scene.cashier }).getByRole("button").click();
    await admin.press(action);
  };
  await actOnCashier("Cambiar los roles");
  await admin.fill({ Revisoría: true });
  await admin.look("user-roles");
  await admin.press("Guardar");
  await admin.sees("Roles guardados");
  await admin.look("users");
  await cashier.page.reload();
  await cashier.at("Hola");
  assert.deepEqual(await cashier.menu(), ["Inicio", "Documentos", "Facturas", "Auditoría"]);
  await actOnCashier("Suspender");
  await admin.sees("Suspendido");
  await cashier.expecting("40", async () => {
    await cashier.page.reload();
    await cashier.at("Iniciar sesión");
  });

  await admin.fromAccountMenu("Claves de API");
  await admin.press("Nueva clave");
  await admin.fill({ Nombre: "Tienda en línea", "Ver ventas": true });
  await admin.look("new-api-key");
  await admin.press("Crear");
  const headers = { Authorization: `Bearer ${await page.locator(".secret").innerText()}` };
  const statusWithKey = async (path) => (await fetch(`${scene.url}/api/v1${path}`, { headers })).status;
  assert.deepEqual([await statusWithKey("/dian/documents"), await statusWithKey("/users")], [200, 403]);
  await admin.press("Listo");
  await admin.sees("sales:read");
  await admin.look("api-keys");
  await admin.press("Revocar");
  await admin.press("Revocar");
  await admin.sees("Revocada");
  assert.equal(await statusWithKey("/dian/documents"), 401);

  await admin.follow("Retención");
  await admin.press("Nueva política");
  await admin.fill({ Nombre: "Contratos", Área: "legal", "Días que se conserva": "3.653", "Proteger durante": true });
  await admin.look("new-policy");
  await admin.press("Guardar");
  await admin.sees("10 años");
  await admin.look("policies");

  await admin.follow("Copias de seguridad");
  await admin.press("Crear copia");
  await admin.press("Crear");
  assert.equal(String(await admin.downloads("Descargar")).slice(0, 2), "PK");
  await admin.look("backups");

  // A colour too pale for white text is darkened, or axe would object.
  await admin.follow("Empresa");
  await admin.fill({ Nombre: "Papelería de Ejemplo", "Color principal": "#8fb8ff", "Color de acento": "#402000" });
  const sidebarColour = () => page.locator(".sidebar").evaluate((element) => getComputedStyle(element).backgroundColor);
  const before = await sidebarColour();
  await admin.chooses("Elegir imagen", fixture("search/scan.png"));
  await admin.control("img", "Logo").waitFor();
  await admin.press("Guardar");
  await page.locator(".sidebar").getByText("Papelería de Ejemplo").waitFor();
  assert.notEqual(await sidebarColour(), before);
  await page.waitForFunction(() => document.querySelector(".sidebar .logo")?.naturalWidth > 0);
  await admin.look("company");

  await admin.follow("Auditoría");
  await admin.press("Verificar la integridad");
  await admin.sees(/Eventos comprobados: [1-9]/);
  await admin.look("audit");
  await admin.press("Mostrar más");
  await page.getByRole("row").nth(40).waitFor();
  assert.deepEqual(
    (await page.locator(".link").allInnerTexts()).filter((name) => !name.includes(" ")),
    [],
  );
  await admin.fill({ Hasta: "01/02/2099", Desde: "02/02/2099" });
  await page.keyboard.press("Enter");
  await admin.sees("No puede ser antes del 02/02/2099.");
  await admin.fill({ Desde: "01/02/2020" });
  await page.keyboard.press("Enter");
  await admin.stopsSeeing("No puede ser antes del");
  await admin.fill({ Acción: "Modificación de rol" });
  await admin.stopsSeeing("Mostrar más");
  await admin.press("Modificación de rol");
  await admin.sees('"audit:read"');
  await admin.look("audit-event");
  await page.keyboard.press("Escape");
  await admin.press("Más acciones");
  assert.equal(
    String(await admin.downloads(/\(CSV\)/))
      .trim()
      .split("\n").length,
    2,
  );

  const operator = await (await arrive()).signIn(scene.platformAdmin.email, scene.platformAdmin.password);
  await operator.at("Empresas");
  assert.deepEqual(await operator.menu(), ["Empresas", "Plantillas de roles", "Retención global", "Auditoría global"]);
  await operator.press("Nueva empresa");
  await operator.fill({
    "Nombre de la empresa": "Vivero de Ejemplo",
    Identificador: "vivero",
    "Quién la administra": "Gerencia",
    "Su correo": "gerencia@vivero.example",
  });
  await operator.look("new-tenant");
  await operator.press("Crear");
  await operator.sees("#/invitation?token=");
  await operator.press("Listo");
  await operator.press("Acciones de Vivero de Ejemplo");
  await operator.press("Editar");
  await operator.fill({ "Cuota en GB": "1,5" });
  await operator.press("Guardar");
  await operator.sees("1,5 GB");
  await operator.look("tenants");
  await operator.press("Acciones de Vivero de Ejemplo");
  await operator.press("Entrar como administrador");
  await operator.sees("Visita de la plataforma");
  await operator.look("platform-visit");
});
