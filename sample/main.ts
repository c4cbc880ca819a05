// `npm run serve`: runs the application until it gets a signal.
import { readConfig } from './app/config.js';
import { startApp } from './app/start.js';
import { exitWith } from './exit.js';
import { startUpstream } from './upstream/server.js';

try {
  const upstream = await startUpstream();
  const app = await startApp(readConfig(process.env, upstream.url));
  // Without this, a signal ends the process with records still in the buffer.
  app.enableShutdownHooks();

  const url = await app.getUrl();
  console.log(`
Listening on ${url}. Ctrl-C stores what is buffered, and stops.

  curl ${url}/events --json '{"id": "order-1", "type": "checkout"}'
  curl ${url}/events/order-1
  curl ${url}/summary
  curl ${url}/health
  curl ${url}/metrics
`);
} catch (error) {
  exitWith(error);
}
