import { incidentChart } from './incidents/chart.js';
import { incidentDetails, incidentRows } from './incidents/report.js';
import { outageChart, speedChart } from './report/charts.js';
import { bootRows, heapRows, optionRows, outageRows, scalingRows, speedRows } from './report/rows.js';

async function casesIn(...files) {
  const modules = await Promise.all(files.map((file) => import(`./cases/${file}.js`)));
  return modules.flatMap(({ cases }, index) => cases.map((one) => ({ ...one, file: files[index] })));
}

/**
 * A section is one table of docs/performance.md, or of its `page`, whose place there is marked with `mark`. Each case
 * runs in `processes` new processes, one after another: how V8 happens to compile it differs from one to the next.
 */
export const sections = [
  {
    id: 'incidents',
    page: 'incidents.md',
    mark: 'incidents',
    cases: await casesIn('incidents'),
    processes: 1,
    rowsOf: incidentRows,
    chartOf: incidentChart,
    detailsOf: incidentDetails,
  },
  {
    id: 'speed',
    mark: `speed-node-${parseInt(process.versions.node)}`,
    cases: await casesIn('calls', 'queues', 'durable', 'nest'),
    processes: 3,
    rowsOf: speedRows,
    chartOf: speedChart,
  },
  { id: 'options', mark: 'options', cases: await casesIn('options'), processes: 3, rowsOf: optionRows },
  { id: 'scaling', mark: 'scaling', cases: await casesIn('scaling'), processes: 1, rowsOf: scalingRows },
  { id: 'heap', mark: 'heap', cases: await casesIn('heap'), processes: 1, rowsOf: heapRows },
  { id: 'boot', mark: 'boot', cases: await casesIn('boot'), processes: 1, rowsOf: bootRows },
  {
    id: 'outage',
    mark: 'outage',
    cases: await casesIn('outage'),
    processes: 1,
    rowsOf: outageRows,
    chartOf: outageChart,
  },
];
