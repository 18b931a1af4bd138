// From degrees to pixels. Both projections keep shapes true.

const RADIANS = Math.PI / 180;
const WIDE_DEGREES = 40;
const MOST_LATITUDE = 85;

function mercator(longitude, latitude) {
  const limited = Math.min(Math.max(latitude, -MOST_LATITUDE), MOST_LATITUDE);
  return [longitude * RADIANS, -Math.asinh(Math.tan(limited * RADIANS))];
}

/** Lambert's conformal cone, touching at the centre: unlike Mercator's, it does not swell Lapland. */
function cone(centreLongitude, centreLatitude) {
  const n = Math.sin(centreLatitude * RADIANS);
  const centreY = mercator(0, centreLatitude)[1];
  return (longitude, latitude) => {
    const [x, y] = mercator(longitude - centreLongitude, latitude);
    const radius = Math.exp(n * (y - centreY)) / n;
    return [radius * Math.sin(n * x), radius * Math.cos(n * x)];
  };
}

/**
 * Fits `places` into a box, then magnifies by `zoom` about `shift` (pixels of the unzoomed box from its middle).
 * Gives {project, scale, bounds}; `bounds` are whole degrees that cover the unzoomed box. Tiles need Mercator.
 */
export function fit(places, width, height, { zoom, shift }, forTiles) {
  const extent = (values) => [Math.min(...values), Math.max(...values)];
  const middle = ([low, high]) => (low + high) / 2;
  const [longitudes, latitudes] = ["longitude", "latitude"].map((side) =>
    extent(places.map((place) => place[side])),
  );
  const centre = [middle(longitudes), middle(latitudes)];
  const isWide = Math.max(longitudes[1] - longitudes[0], latitudes[1] - latitudes[0]) > WIDE_DEGREES;
  const plane = forTiles || isWide || Math.abs(centre[1]) < 10 ? mercator : cone(...centre);

  const points = places.map((place) => plane(place.longitude, place.latitude));
  const [xs, ys] = [0, 1].map((side) => extent(points.map((point) => point[side])));
  // A lone site is shown in its country, and close ones no larger than the shores can bear.
  const least = (places.length > 1 ? 2 : 8) * RADIANS;
  const whole =
    0.86 * Math.min(width / Math.max(xs[1] - xs[0], least), height / Math.max(ys[1] - ys[0], least));
  const project = (longitude, latitude) => {
    const [x, y] = plane(longitude, latitude);
    return [
      width / 2 + zoom * (whole * (x - middle(xs)) - shift[0]),
      height / 2 + zoom * (whole * (y - middle(ys)) - shift[1]),
    ];
  };

  // Generous, and in round steps, so that the box is covered and a small change of size asks for nothing new.
  const reach = (pixels, factor) => Math.ceil((factor * pixels) / whole / RADIANS / 2) * 2;
  const [across, up] = [reach(width, 0.8), reach(height, 0.8 * Math.cos(centre[1] * RADIANS) + 0.05)];
  const bounds = {
    west: Math.max(Math.floor(centre[0] - across), -180),
    east: Math.min(Math.ceil(centre[0] + across), 180),
    south: Math.max(Math.floor(centre[1] - up), -MOST_LATITUDE),
    north: Math.min(Math.ceil(centre[1] + up), MOST_LATITUDE),
  };
  bounds.south = Math.min(bounds.south, bounds.north - 1);
  return { project, bounds, centre, scale: whole * zoom };
}
