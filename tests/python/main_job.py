"""Logs in, uploads, downloads and issues an invoice through the generated Python client."""

import json
import sys

given = json.load(sys.stdin)
sys.path.insert(0, given["client"])

import openapi_client as legajo  # noqa: E402

settings = legajo.Configuration(host=given["url"])
client = legajo.ApiClient(settings)
documents, dian = legajo.DocumentsApi(client), legajo.DIANApi(client)

session = legajo.SessionsApi(client).login(legajo.Credentials(email=given["email"], password=given["password"]))
settings.access_token = session.access_token

document = documents.upload_document(file=("año.bin", bytes(range(256))))
content = documents.download_content(document.id)
listed = documents.list_documents(created_from="2020-01-01")

tax = legajo.TaxRequest(code="01", percent="19")
line = legajo.LineRequest(description="Café", quantity="3", unit_price="25000", taxes=[tax])
invoice = dian.issue_dian_document(legajo.InvoiceRequest(lines=[line]), prefer="wait=60", idempotency_key="venta-1")
xml = dian.get_dian_document_xml_without_preload_content(invoice.id).read().decode()

try:
    documents.get_document(invoice.id)
    refusal = None
except legajo.ApiException as error:
    refusal = error.data.code

result = {
    "names": [item.name for item in listed.items],
    "content": list(content),
    "status": invoice.status,
    "payable": dian.get_dian_document(invoice.id).totals.payable,
    "xmlHasCufe": invoice.cufe in xml,
    "refusal": refusal,
}
json.dump(result, sys.stdout)
