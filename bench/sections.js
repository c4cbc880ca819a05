import { calls } from './cases/calls.js';
import { durable } from './cases/durable.js';
import { heap } from './cases/heap.js';
import { booting, bound } from './cases/nest.js';
import { outage } from './cases/outage.js';
import { queues, scaling } from './cases/queues.js';
import { outageChart, speedChart } from './report/charts.js';
import { bootRows, heapRows, outageRows, scalingRows, speedRows } from './report/rows.js';

/**
 * A section is one table of docs/performance.md, whose place there is marked with `mark`. Each case runs in
 * `processes` new processes, one after another: how V8 happens to compile it differs from one to the next.
 */
export const sections = [
  {
    id: 'speed',
    mark: `speed-node-${parseInt(process.versions.node)}`,
    cases: [...calls, ...queues, durable, bound],
    processes: 3,
    rowsOf: speedRows,
    chartOf: speedChart,
  },
  { id: 'scaling', mark: 'scaling', cases: scaling, processes: 1, rowsOf: scalingRows },
  { id: 'heap', mark: 'heap', cases: heap, processes: 1, rowsOf: heapRows },
  { id: 'boot', mark: 'boot', cases: [booting], processes: 1, rowsOf: bootRows },
  { id: 'outage', mark: 'outage', cases: outage, processes: 1, rowsOf: outageRows, chartOf: outageChart },
];
