// Logs in, uploads, downloads and issues an invoice through the generated TypeScript client.

import * as legajo from "./client";

async function mainJob(basePath: string, email: string, password: string): Promise<object> {
  const sessions = new legajo.SessionsApi(new legajo.Configuration({ basePath }));
  const { accessToken } = await sessions.login({ credentials: { email, password } });
  const settings = new legajo.Configuration({ basePath, accessToken });
  const documents = new legajo.DocumentsApi(settings);
  const dian = new legajo.DIANApi(settings);

  const file = new File([Uint8Array.from({ length: 256 }, (_, byte) => byte)], "año.bin");
  const { id } = await documents.uploadDocument({ file });
  const content = await documents.downloadContent({ id });
  const listed = await documents.listDocuments({ createdFrom: "2020-01-01" });

  const lines = [{ description: "Café", quantity: "3", unitPrice: "25000", taxes: [{ code: "01", percent: "19" }] }];
  const sale = { invoiceRequest: { lines }, prefer: "wait=60", idempotencyKey: "venta-1" };
  const invoice = await dian.issueDianDocument(sale);
  const xml = await (await dian.getDianDocumentXmlRaw({ id: invoice.id })).raw.text();

  const refusal = await documents.getDocument({ id: invoice.id }).then(
    () => null,
    async (error: legajo.ResponseError) => legajo.ProblemFromJSON(await error.response.json()).code,
  );
  return {
    names: listed.items.map((item) => item.name),
    content: Array.from(new Uint8Array(await content.arrayBuffer())),
    status: invoice.status,
    payable: (await dian.getDianDocument({ id: invoice.id })).totals.payable,
    xmlHasCufe: xml.includes(invoice.cufe ?? "no CUFE"),
    refusal,
  };
}

const [url, email, password] = process.argv.slice(2);
void mainJob(url, email, password).then((result) => console.log(JSON.stringify(result)));
