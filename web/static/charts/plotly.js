// plotly.js, loaded once.

import { h } from "../dom.js";

let loading;

export function loadPlotly() {
  loading ??= new Promise((resolve, reject) => {
    const { head } = document;
    // As it loads it adds inline styles for its own maps. We use none, and the page's policy would refuse them.
    head.appendChild = (node) => (node.localName === "style" && node.textContent) || head.append(node);
    const onerror = () => {
      loading = null;
      reject(new Error("the charts' library did not load"));
    };
    head.append(h("script", { src: "plotly.js", onload: resolve, onerror }));
  }).finally(() => delete document.head.appendChild);
  return loading;
}
