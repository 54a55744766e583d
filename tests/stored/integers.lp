max
 x + y
st
 x + 2 y <= 400
bounds
 x <= 300
general
 x y
end
