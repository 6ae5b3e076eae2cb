// Without a token it asks for the mail; with the mail's token it sets the password.

import { play, scene } from "./browser.js";

await play(async (arrive) => {
  const person = await arrive();
  if (!scene.token) {
    await person.open("/");
    await person.follow("Olvidé mi contraseña");
    await person.stopsSeeing("Tengo una invitación");
    await person.fill({ "Correo electrónico": scene.email });
    await person.page.keyboard.press("Enter");
    await person.field("Código del correo").waitFor();
    return person.look("password-reset");
  }
  await person.open(`/reset?token=${scene.token}`);
  await person.fill({ "Nueva contraseña": "otra frase bien larga" });
  await person.press("Cambiar la contraseña");
  await person.page.locator(".notice.good").waitFor();
  await person.signIn(scene.email, "otra frase bien larga");
});
