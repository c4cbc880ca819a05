// Measures one case, and sends the result to run.js. Run alone, as under a profiler, it prints it.
import { sections } from './sections.js';

const wanted = sections.flatMap(({ cases }) => cases).find(({ id }) => id === process.argv[2]);
const result = await wanted.measure();
if (process.send) process.send(result, () => process.exit());
else console.log(result);
