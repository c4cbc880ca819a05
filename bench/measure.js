// Measures one case, and sends the result to run.js. It also runs alone, as under a profiler:
//   node --expose-gc --cpu-prof bench/measure.js calls retry
import { useEveryPolicy } from './support/use-every-policy.js';

const AS_IN_AN_APPLICATION = ['calls', 'queues', 'nest', 'options'];

const [file, wanted] = process.argv.slice(2);
if (AS_IN_AN_APPLICATION.includes(file)) await useEveryPolicy();
const { cases } = await import(`./cases/${file}.js`);
const result = await cases.find(({ id }) => id === wanted).measure();
if (process.send) process.send(result, () => process.exit());
else console.log(result);
