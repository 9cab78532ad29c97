// What `#sqlite` imports. better-sqlite3 13 crashes Node 20, and 12 aborts on Node 24 and needs an install script, which
// npm 12 does not run. So both are optional dependencies, and the running Node picks one.
const name = Number.parseInt(process.versions.node, 10) >= 22 ? 'better-sqlite3-13' : 'better-sqlite3';

try {
  module.exports = require(name);
} catch (cause) {
  if (cause.code !== 'MODULE_NOT_FOUND') throw cause;
  const advice = 'install strangler-proxy again under this Node, without --omit=optional';
  const build = '; with npm 11 or older that may need python3, make and a C++ compiler';
  throw new Error(`The SQLite driver for Node ${process.versions.node} is not installed: ${advice}${build}.`, {
    cause,
  });
}
