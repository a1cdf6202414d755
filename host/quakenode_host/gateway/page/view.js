// What part of the Earth the map shows, and how it is dragged and zoomed. East and north have the
// same scale at its centre. A subclass draws.

class MapView {
  constructor(element, onSelect) {
    this.element = element;
    this.view = null; // null fits everything in
    this.listen(onSelect);
    new ResizeObserver(() => this.draw()).observe(element);
  }

  fit() {
    this.view = null;
    this.draw();
  }

  zoom(factor, x = this.width / 2, y = this.height / 2) {
    if (!this.shown) return;
    const metres = Math.min(40000, Math.max(0.05, this.shown.metres / factor));
    const kept = 1 - metres / this.shown.metres;
    this.move((this.width / 2 - x) * kept, (this.height / 2 - y) * kept, metres);
  }

  move(right, down, metres = this.shown.metres) {
    const { latitude, longitude } = this.shown;
    this.shown = this.view = {
      latitude: Math.max(-85, Math.min(85, latitude + down / this.perDegree().y)),
      longitude: longitude - right / this.perDegree().x,
      metres, // for each pixel
    };
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(() => this.draw());
  }

  listen(onSelect) {
    let drag = null;
    const { element } = this;
    element.onpointerdown = (event) => {
      drag = { x: event.clientX, y: event.clientY, far: 0, node: event.target.dataset.node };
      element.setPointerCapture(event.pointerId);
    };
    element.onpointermove = (event) => {
      if (!drag || !this.shown) return;
      const [right, down] = [event.clientX - drag.x, event.clientY - drag.y];
      drag = {
        ...drag,
        x: event.clientX,
        y: event.clientY,
        far: drag.far + Math.hypot(right, down),
      };
      if (drag.far > 4) this.move(right, down);
    };
    element.onpointerup = () => {
      if (drag && drag.far <= 4) onSelect(+drag.node || null);
      drag = null;
    };
    element.onpointercancel = () => (drag = null);
    element.onwheel = (event) => {
      if (!event.ctrlKey && !this.view) return; // the page scrolls until the map has been moved
      event.preventDefault();
      const box = element.getBoundingClientRect();
      this.zoom(event.deltaY < 0 ? 1.25 : 0.8, event.clientX - box.left, event.clientY - box.top);
    };
  }

  perDegree() {
    const y = DEGREE_M / this.shown.metres;
    return { x: y * Math.cos((this.shown.latitude * Math.PI) / 180), y };
  }

  at(point) {
    const scale = this.perDegree();
    return {
      x: this.width / 2 + wrapped(point.longitude - this.shown.longitude) * scale.x,
      y: this.height / 2 - (point.latitude - this.shown.latitude) * scale.y,
    };
  }

  fitted(points) {
    const extent = (values) => [smallest(values), largest(values)];
    const [south, north] = extent(points.map((point) => point.latitude));
    const [west, east] = extent(points.map((p) => wrapped(p.longitude - points[0].longitude)));
    const latitude = Math.max(-85, Math.min(85, (south + north) / 2));
    const wide = ((east - west) * Math.cos((latitude * Math.PI) / 180)) / (0.82 * this.width);
    const metres = DEGREE_M * Math.max(wide, (north - south) / (0.82 * this.height));
    const longitude = points[0].longitude + (west + east) / 2;
    return { latitude, longitude, metres: Math.max(metres, points.length > 1 ? 0.5 : 20) };
  }
}
