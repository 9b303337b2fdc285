#!/bin/bash
# Checks the types and style of the status page and its tests. Run `npm ci` in this directory first.

set -euo pipefail
cd "$(dirname "$0")/../../.."

here=tests/system/status_page
"$here/node_modules/.bin/tsc" --project "$here/tsconfig.page.json"
"$here/node_modules/.bin/tsc" --project "$here/tsconfig.json"
"$here/node_modules/.bin/prettier" --print-width 110 --log-level warn --check node/src/proxy/pages/assets/*.js "$here"/*.js
"$here/node_modules/.bin/eslint" --config "$here/eslint.config.js" --max-warnings 0 node/src/proxy/pages/assets "$here"
