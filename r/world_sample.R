# Sites of the world master sample within polygons, as docs/specification.md defines them.
# It needs only sf. MIT licence.
#
#   source("world_sample.R")
#   park <- sf::st_read("park.gpkg")
#   sites <- world_sample(park, n = 50)
#   sites <- world_sample(park, n = c(east = 30, west = 10), stratum = "block")

WORLD_CORNER <- c(-17367531, -7342231)
WORLD_SIZE <- c(34735062, 14684462)
WORLD_SEED <- c(5141477, 1966537)
WORLD_LAST <- 2e15 - WORLD_SEED[1]
WORLD_EQUATOR <- 2 * 17367530.445161372

# The x (axis 1) or the y (axis 2) on the map EPSG:6933 for some whole numbers, whose digits in
# base 2 or 3 are mirrored about the point. Whole numbers below 2^53 are exact.
world_axis <- function(m, axis) {
  base <- axis + 1
  digits <- c(52, 33)[axis]
  total <- 0
  for (place in seq_len(digits)) {
    total <- total * base + m %% base
    m <- m %/% base
  }
  WORLD_CORNER[axis] + total / prod(rep(base, digits)) * WORLD_SIZE[axis]
}

# Sites `k` on that map, as a matrix of x and y.
world_site <- function(k) {
  cbind(world_axis(WORLD_SEED[1] + k - 1, 1), world_axis(WORLD_SEED[2] + k - 1, 2))
}

# The PROJ pipeline from a frame's CRS to WGS 84: the most accurate that needs no grid.
world_pipeline <- function(frame) {
  area <- pmin(pmax(as.numeric(sf::st_bbox(sf::st_transform(frame, 4326))), -180), 180)
  for (strict in c(TRUE, FALSE)) {
    ways <- suppressMessages(sf::sf_proj_pipelines(
      sf::st_crs(frame), sf::st_crs(4326), AOI = area, grid_availability = "IGNORED",
      strict_containment = strict, axis_order_authority_compliant = FALSE
    ))
    ways <- as.data.frame(ways)
    ways <- ways[ways$grid_count == 0, ]
    if (NROW(ways) && !all(is.na(ways$accuracy))) break
  }
  best <- order(ways$accuracy, grepl("helmert", ways$definition))[1]
  if (grepl("helmert|Ballpark", paste(ways$definition[best], ways$description[best]))) {
    message("Datum shift: ", ways$description[best], ". Check that your partners use the same.")
  }
  ways$definition[best]
}

# Polygons on the map EPSG:6933. One that crosses longitude 180 is there on both sides.
world_polygons <- function(frame, pipeline) {
  each_ring <- function(shapes, change) {
    sf::st_sfc(lapply(shapes, function(shape) rapply(shape, change, how = "replace")))
  }
  unwrapped <- function(shapes) {
    jumps <- function(shapes) any(rapply(lapply(shapes, unclass), function(ring) {
      any(abs(diff(ring[, 1])) > 180 & abs(diff(ring[, 1])) < 360)
    }))
    if (jumps(shapes)) shapes <- each_ring(shapes, function(ring) cbind(ring[, 1] %% 360, ring[, 2]))
    if (jumps(shapes)) stop("The frame goes round a pole or the Earth. Cut it at longitude 180.")
    shapes
  }
  shapes <- sf::st_set_crs(frame, NA)
  if (sf::st_is_longlat(frame)) {
    shapes <- sf::st_segmentize(unwrapped(shapes), 0.01)
  } else {
    metres <- as.numeric(units::set_units(sf::st_crs(frame)$ud_unit, "m", mode = "standard"))
    shapes <- sf::st_segmentize(shapes, 250 / metres)
  }
  if (!grepl("^\\+?proj=noop", pipeline)) {
    shapes <- each_ring(shapes, function(ring) sf::sf_project(pipeline, pts = ring))
  }
  shapes <- each_ring(unwrapped(shapes), function(ring) {
    y <- sf::sf_project("OGC:CRS84", "EPSG:6933", cbind(0, ring[, 2]))[, 2]
    cbind(ring[, 1] / 360 * WORLD_EQUATOR, y)
  })
  sf::st_make_valid(shapes)
}

# The numbers of the first `n` sites in a polygon on the map.
world_numbers <- function(ground, n) {
  area <- sum(sf::st_area(ground))
  if (!(area > 0)) stop("A stratum has no area.")
  ground <- c(ground, ground + c(WORLD_EQUATOR, 0), ground - c(WORLD_EQUATOR, 0))
  # The sites in a box are first, first + step, first + 2 * step and so on. Keep splitting the
  # boxes that meet the ground, until it fills a fair share of them.
  first <- 1
  parts <- c(1, 1)
  is_loose <- function() length(first) * prod(WORLD_SIZE / parts) > 4 * area
  while (is_loose() && length(first) < 20000 && prod(parts) < 1e14) {
    axis <- which.max(WORLD_SIZE / parts)
    first <- as.vector(outer(first, (0:axis) * prod(parts), "+"))
    parts[axis] <- parts[axis] * (axis + 1)
    side <- WORLD_SIZE / parts
    corners <- cbind(
      world_axis((WORLD_SEED[1] + first - 1) %% parts[1], 1),
      world_axis((WORLD_SEED[2] + first - 1) %% parts[2], 2)
    )
    ring <- cbind(c(0, 1, 1, 0, 0) * side[1], c(0, 0, 1, 1, 0) * side[2])
    boxes <- sf::st_sfc(lapply(seq_along(first), function(i) {
      sf::st_polygon(list(sweep(ring, 2, corners[i, ], "+")))
    }))
    first <- sort(first[unique(unlist(sf::st_intersects(ground, boxes)))])
  }
  found <- numeric()
  rounds <- ceiling(min(5 * n + 100, 1e5) / length(first))
  while (length(found) < n) {
    if (first[1] > WORLD_LAST) stop("A stratum is too small for so many sites.")
    k <- as.vector(outer(first, (seq_len(rounds) - 1) * prod(parts), "+"))
    first <- first + rounds * prod(parts)
    k <- k[k <= WORLD_LAST]
    points <- sf::st_as_sf(as.data.frame(world_site(k)), coords = 1:2)
    found <- c(found, sort(k[unique(unlist(sf::st_intersects(ground, points)))]))
  }
  found[seq_len(n)]
}

# The first sites of each stratum, as points in WGS 84, with weights in square metres.
#   frame     polygons with a CRS, as sf or sfc
#   n         the number of sites; with strata, a number for each of them, by name
#   stratum   the column that names the strata, which must not overlap
#   pipeline  a PROJ pipeline from the frame's coordinates to WGS 84, in place of the default
world_sample <- function(frame, n, stratum = NULL, pipeline = NULL) {
  shapes <- sf::st_zm(sf::st_geometry(frame))
  if (is.na(sf::st_crs(shapes))) stop("The frame has no CRS. Give it one with st_set_crs.")
  if (!length(shapes) || !all(sf::st_is(shapes, c("POLYGON", "MULTIPOLYGON")) & !sf::st_is_empty(shapes))) {
    stop("Every feature of the frame must be a polygon. Leave out the others.")
  }
  if (!is.numeric(n) || anyNA(n) || any(n < 0 | n != round(n)) || !sum(n)) stop("n must be whole numbers.")
  if (is.null(stratum)) {
    if (length(n) != 1) stop("With several sizes, name the column of strata as `stratum`.")
    labels <- rep("All", length(shapes))
    names(n) <- "All"
  } else {
    if (!stratum %in% names(frame)) stop("The frame has no column ", stratum, ".")
    labels <- frame[[stratum]]
    labels <- if (is.numeric(labels)) replace(sprintf("%.15g", labels), is.na(labels), NA) else as.character(labels)
    if (anyNA(labels)) stop(stratum, " is missing in some rows. Fill it in, or leave them out.")
    if (!setequal(names(n), labels) || anyDuplicated(names(n))) {
      stop("Give n by name, once for each of: ", toString(unique(labels)), ".")
    }
  }
  shapes <- world_polygons(shapes, if (is.null(pipeline)) world_pipeline(shapes) else pipeline)
  grounds <- lapply(split(shapes, labels), sf::st_union)
  if (sum(vapply(grounds, sf::st_area, 0)) > (1 + 1e-3) * sf::st_area(sf::st_union(shapes))) {
    stop("The strata overlap. Give each piece of ground to one of them.")
  }
  sites <- do.call(rbind, lapply(names(n)[n > 0], function(label) {
    ground <- grounds[[label]]
    k <- world_numbers(ground, n[[label]])
    degrees <- sf::sf_project("EPSG:6933", "OGC:CRS84", world_site(k))
    data.frame(
      site_id = sprintf("world-%.0f", k), master_seq = k, draw_order = seq_along(k), stratum = label,
      weight = sf::st_area(ground) / length(k), lon = degrees[, 1], lat = degrees[, 2]
    )
  }))
  sf::st_as_sf(sites, coords = c("lon", "lat"), crs = 4326, remove = FALSE)
}
