# The entries of H^-1 on the pattern of H, from its supernodal Cholesky factor, by Takahashi's equations.

# A supernode is a run of the factor's columns, stored as one dense block whose first rows are its own.
# Returns, for each node, its `parent` and the places of its rows `among` the parent's; which entries (i, j)
# of H it `holds`, and their `places` in its block. `diagonal` is where the factor stores H's diagonal.
laplace_tree <- function(factor, i, j) {
  size <- as.numeric(length(factor@perm))
  widths <- diff(factor@super)
  heights <- diff(factor@pi)
  nodes <- seq_along(widths)
  by_node <- function(x, node) split(x, structure(node, levels = as.character(nodes), class = "factor"))
  node_of_column <- rep(nodes, widths)
  node_of_row <- rep(nodes, heights)
  rows <- factor@s + 1L
  stored <- rows + size * node_of_row
  place <- function(row, node) match(row + size * node, stored) - factor@pi[node]
  parent <- ifelse(heights > widths, node_of_column[rows[factor@pi[nodes] + widths + 1L]], 0L)
  # A node's own rows are not among its parent's, and the first of those stands in for them.
  lower <- sequence(heights) > widths[node_of_row]
  among <- replace(rep(1L, length(rows)), lower, place(rows[lower], parent[node_of_row[lower]]))
  permuted <- order(factor@perm)
  column <- pmin(permuted[i], permuted[j])
  node <- node_of_column[column]
  places <- (column - factor@super[node] - 1L) * heights[node] + place(pmax(permuted[i], permuted[j]), node)
  list(
    widths = widths, heights = heights, parent = parent, first_child = match(nodes, parent, 0L),
    among = by_node(among, node_of_row), holds = by_node(seq_along(i), node), places = by_node(places, node),
    diagonal = (factor@px[node] + places)[i == j]
  )
}

# With a node's block [L1; L2], R = -L2 inverse(L1), and S the inverse among the rows of L2, the inverse has
# inverse(L1 L1') + R'SR on the node's own rows, and SR below them.
laplace_inverse <- function(system, factor) {
  tree <- system$tree
  x <- factor@x
  if (length(system$i) == length(tree$diagonal)) {
    return(1 / x[tree$diagonal]^2)
  }
  starts <- factor@px
  entries <- numeric(length(system$i))
  # A node's front is the inverse on all its rows, which is kept until its children are done.
  fronts <- vector("list", length(tree$widths))
  for (node in rev(seq_along(fronts))) {
    width <- tree$widths[node]
    parent <- tree$parent[node]
    block <- x[(starts[node] + 1L):starts[node + 1L]]
    dim(block) <- c(tree$heights[node], width)
    if (parent == 0) {
      fronts[[node]] <- columns <- chol2inv(t.default(block))
    } else {
      # Copying fronts is most of the work, so one copy has room for the node's own rows, which are set below.
      own <- seq_len(width)
      among <- tree$among[[node]]
      front <- fronts[[parent]][among, among, drop = FALSE]
      if (tree$first_child[parent] == node) fronts[parent] <- list(NULL)
      negated <- backsolve(block, diag(-1, width), width, upper.tri = FALSE)
      ratios <- block %*% negated
      ratios[own, ] <- 0
      columns <- front %*% ratios
      columns[own, ] <- crossprod(negated) + crossprod(ratios, columns)
      if (tree$first_child[node] > 0) {
        front[, own] <- columns
        front[own, ] <- t.default(columns)
        fronts[[node]] <- front
      }
    }
    entries[tree$holds[[node]]] <- columns[tree$places[[node]]]
  }
  entries
}
