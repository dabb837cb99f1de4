export { until } from '../../deploy/local/until.js';
