# shellcheck shell=bash
# Runs a throw-away demo server for a benchmark. Source it from the repository's root.

source scripts/lib/tools.sh
install_tools build database test

LEGAJO=${LEGAJO_BIN:-}
if [[ -z $LEGAJO ]]; then
  cargo build --locked
  LEGAJO=${CARGO_TARGET_DIR:-$PWD/target}/debug/legajo
fi
SCRATCH=$(mktemp -d)
trap 'jobs -pr | xargs -r kill 2>/dev/null || true; wait; rm -rf "$SCRATCH"' EXIT

# Takes a name for its data folder, then settings. Sets SERVER_PID, API and TOKEN.
start_server() {
  local folder=$SCRATCH/$1 url=""
  shift
  mkdir -p "$folder"
  (cd "$folder" && exec env -i PATH="$PATH" LEGAJO_PG_BIN="${LEGAJO_PG_BIN:-}" LEGAJO_LISTEN=127.0.0.1:0 "$@" \
    "$LEGAJO" serve --demo >out 2>log) &
  SERVER_PID=$!
  until [[ -n $url ]]; do
    sleep 0.2
    kill -0 "$SERVER_PID" || fail "the server did not start: $(cat "$folder/log")"
    url=$(sed -n 's/^Legajo is listening on \([^ ]*\).*/\1/p' "$folder/out")
  done
  API=$url/api/v1
  # shellcheck source=/dev/null
  source "$folder/data/demo.env"
  LOGIN=$(jq -n --arg email "$DEMO_EMAIL" --arg password "$DEMO_PASSWORD" '{$email, $password}')
  TOKEN=$(curl -fsS "$API/auth/login" -d "$LOGIN" | jq -r .accessToken)
}

api() {
  curl -fsS -H "Authorization: Bearer $TOKEN" "$API$1" "${@:2}"
}

# Takes the name of a server's data folder, and runs SQL there as a superuser.
sql_in() {
  "$(dirname "$(realpath "$(find_postgres)")")/psql" -qXAt -v ON_ERROR_STOP=1 -U postgres legajo \
    -h "$(cat "$SCRATCH/$1/data/postgres-socket")" -c "$2"
}

# Takes the name of a server's data folder and a count. Gives the demo admin that many documents, each with a tiny
# file of its own, and each called `Comprobante N`.
add_tiny_documents() {
  sql_in "$1" "
    WITH made AS (
        SELECT tenant_id, id AS owner_id, gen_random_uuid() AS id, 'Comprobante ' || n AS name
        FROM users, generate_series(1, $2) n WHERE email = '$DEMO_EMAIL'),
    documents AS (
        INSERT INTO documents (tenant_id, id, owner_id, name, sort_name, current_version)
        SELECT tenant_id, id, owner_id, name, lower(name), 1 FROM made),
    contents AS (INSERT INTO contents SELECT tenant_id, id, sha256(name::bytea), length(name) FROM made),
    usage AS (
        UPDATE storage_usage SET bytes = bytes + (SELECT sum(length(name)) FROM made)
        WHERE tenant_id IN (SELECT tenant_id FROM made)),
    versions AS (
        INSERT INTO document_versions (tenant_id, document_id, version, id, content_id, label, filename, mime_type)
        SELECT tenant_id, id, 1, id, id, '1', 'comprobante.txt', 'text/plain' FROM made)
    SELECT tenant_id || '/' || id, name FROM made" |
    (cd "$SCRATCH/$1/data/content" && awk -F'|' '{ printf "%s", $2 > $1; close($1) }')
  sql_in "$1" ANALYZE
}

# Prints a field of the server's /proc status, such as VmRSS, in MiB.
memory() {
  awk -v field="$1:" '$1 == field { print int($2 / 1024) }' "/proc/$SERVER_PID/status"
}

reset_peak_memory() {
  echo 5 >"/proc/$SERVER_PID/clear_refs"
}
